/**
 * The playground: an editor, two terminals and the viewer, around one kernel that runs in the page. `Workspace` holds
 * the examples with the user's edits, and is mounted at /app; a `Console` runs a program on a terminal. `checking.ts`
 * runs the checker, and the replay of a failure then takes the kernel's place in the viewer.
 */
import type { EditorView } from 'codemirror';
import { readTrace } from '../../check/trace/read.js';
import { Runtime } from '../../host/runtime.js';
import { shellProgram } from '../../host/shell.js';
import { ANY_LINE } from '../debug/debugger.js';
import { EVERY_LINE } from '../debug/line-filter.js';
import { Rewinder } from '../debug/rewinder.js';
import { ICON_URL } from '../icon.js';
import { Probe } from '../probe/probe.js';
import { describeEnding } from '../probe/rows.js';
import { linkToProbe } from '../viewer/link.js';
import { mount } from '../viewer/mount.js';
import { checkInPage, describeResult } from './checking.js';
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
/** Counts what the user has started, so that an older check can tell that it is no longer wanted. */
let started = 0;
let isChecking = false;
let shown = watch(runtime);

/** Puts the kernel, or the replay of a failure, into the viewer. */
function watch(subject: Runtime | Rewinder): { readonly probe: Probe; close(): void } {
  const probe = new Probe(subject);
  const unmount = mount(
    byId('viewer'),
    linkToProbe(() => probe),
    { wholePage: false, terminal: false },
  );
  return {
    probe,
    close() {
      unmount();
      probe.rewinder?.dispose();
    },
  };
}

function show(subject: Runtime | Rewinder): void {
  if (subject === runtime && !shown.probe.rewinder) return;
  shown.close();
  shown = watch(subject);
}

function report(name: string, outcome: string, isBusy: boolean): void {
  byId('outcome').textContent = `${name}: ${outcome}`;
  byId('stop').ariaDisabled = String(!isBusy);
}

function stop(): void {
  started++;
  if (isChecking) report(picker.value, 'stopped', false);
  isChecking = false;
  consoles.output.stop();
  // A paused kernel would never free the program.
  if (!shown.probe.rewinder) shown.probe.debugger.resume();
}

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

function begin(): string {
  stop();
  show(runtime);
  showTab('output');
  consoles.output.clear();
  return picker.value;
}

async function run(isDebugged = false): Promise<void> {
  const name = begin();
  const { debugger: core } = shown.probe;
  const running = consoles.output.run({ ...surroundings, path: name });
  const newest = core.threads.at(-1);
  core.breakpoints.failures = isDebugged ? 'fatal' : 'never';
  if (isDebugged) core.resume({ ...ANY_LINE, watch: (thread) => (thread === newest ? EVERY_LINE : undefined) });
  report(name, 'running', true);
  const ending = await running;
  if (ending && !isChecking && !shown.probe.rewinder) report(name, describeEnding(ending), false);
}

async function checkExample(): Promise<void> {
  const name = begin();
  const own = started;
  isChecking = true;
  report(name, 'checking', true);
  const result = await checkInPage({ ...surroundings, path: name }, (progress) => {
    if (started === own) report(name, progress, true);
    return started === own;
  });
  if (!result || started !== own) return;
  isChecking = false;
  consoles.output.clear();
  consoles.output.print(describeResult(result));
  report(name, result.failure?.kind ?? 'no failure found', false);
  if (!result.failure) return;
  const rewinder = new Rewinder(readTrace(result.failure.trace), undefined);
  rewinder.breakpoints.failures = 'fatal';
  show(rewinder);
  rewinder.run.debugger.resume();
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
byId('run').onclick = () => run();
byId('debug').onclick = () => run(true);
byId('check').onclick = checkExample;
byId('stop').onclick = stop;
byId('revert').onclick = revert;
byId('output-tab').onclick = () => showTab('output');
byId('shell-tab').onclick = openShell;
document.addEventListener('keydown', onKey, { capture: true });
showExample();
void run();
