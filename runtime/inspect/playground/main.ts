/** The playground: an editor, two terminals and the viewer, around one kernel that runs in the page. */
import type { EditorView } from 'codemirror';
import { presentKernel } from '../../host/kernel.js';
import { Runtime } from '../../host/runtime.js';
import { shellProgram } from '../../host/shell.js';
import { ICON_URL } from '../icon.js';
import { mountViewer } from '../index.js';
import { describeEnding } from '../probe/rows.js';
import { Console } from './console.js';
import { createEditor } from './editor.js';
import { Workspace } from './workspace.js';

const FIRST_EXAMPLE = 'workshop.lua';
const TABS = ['output', 'shell'] as const;

const byId = <T extends HTMLElement>(id: string): T => document.getElementById(id) as T;

// Nobody will send these programs a message, so waiting for one is a deadlock, as on the command line.
const runtime = new Runtime({}, { attended: false });
const workspace = new Workspace();
const surroundings = {
  cwd: '/app',
  mounts: { '/app': workspace.mount },
  limits: { processes: 2048, memory: 512 << 20 },
};
const consoles = { output: new Console(byId('output'), runtime), shell: new Console(byId('shell'), runtime) };
const editors = new Map<string, EditorView>();
const picker = byId<HTMLSelectElement>('example');

function currentEditor(): EditorView {
  const name = picker.value;
  const editor = editors.get(name) ?? createEditor(workspace.read(name), (text) => workspace.write(name, text));
  editors.set(name, editor);
  return editor;
}

function showExample(): void {
  byId('editor').replaceChildren(currentEditor().dom);
  history.replaceState(null, '', `#${picker.value}`);
}

function revert(): void {
  const editor = currentEditor();
  editor.dispatch({ changes: { from: 0, to: editor.state.doc.length, insert: workspace.originals.get(picker.value) } });
}

function showTab(chosen: (typeof TABS)[number]): void {
  for (const tab of TABS) {
    byId(tab).hidden = tab !== chosen;
    byId(`${tab}-tab`).ariaSelected = String(tab === chosen);
  }
}

async function run(): Promise<void> {
  const name = picker.value;
  const report = (outcome: string): void => {
    byId('outcome').textContent = `${name}: ${outcome}`;
    byId('stop').ariaDisabled = String(!consoles.output.isBusy);
  };
  showTab('output');
  consoles.output.clear();
  const running = consoles.output.run({ ...surroundings, path: name });
  report('running');
  const ending = await running;
  if (ending) report(describeEnding(ending));
}

/** The shell starts when it is first wanted, and again after it has ended. */
async function openShell(): Promise<void> {
  const { shell } = consoles;
  showTab('shell');
  shell.focus();
  if (shell.isBusy) return;
  shell.print('The examples are in /app. Shift-Tab leaves this terminal.\n');
  await shell.run({ ...surroundings, ...shellProgram() });
  shell.print('The shell has ended. Choose its tab for a new one.\n');
}

function onKey(event: KeyboardEvent): void {
  if (event.key !== 'Enter' || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  event.stopPropagation();
  void run();
}

byId<HTMLImageElement>('logo').src = ICON_URL;
document.querySelector('link[rel=icon]')?.setAttribute('href', ICON_URL);
picker.append(...[...workspace.originals.keys()].map((name) => new Option(name)));
picker.value = workspace.originals.has(location.hash.slice(1)) ? location.hash.slice(1) : FIRST_EXAMPLE;
picker.onchange = showExample;
byId('run').onclick = run;
byId('stop').onclick = () => consoles.output.stop();
byId('revert').onclick = revert;
byId('output-tab').onclick = () => showTab('output');
byId('shell-tab').onclick = openShell;
document.addEventListener('keydown', onKey, { capture: true });
mountViewer(byId('viewer'), presentKernel(runtime), { terminal: false });
showExample();
void run();
