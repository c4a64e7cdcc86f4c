import type { VNode } from 'preact';
import type { Variable } from '../../debug/variables.js';
import type { Evaluation, FramePlace } from '../../protocol.js';
import type { Store } from '../store.js';
import { Icon } from '../widgets/icons.js';
import { Panel } from '../widgets/panel.js';

const SCOPES = ['Locals', 'Upvalues', 'Globals'];

interface NodeProps extends Pick<Variable, 'hasMembers'> {
  readonly store: Store;
  readonly path: readonly string[];
  readonly label: string;
  readonly value?: string;
}

/** A variable or a scope, and its members if it is unfolded. */
function Node({ store, path, label, value, hasMembers }: NodeProps): VNode {
  const { focus, sight } = store;
  const key = JSON.stringify(path);
  const others = focus.opened.filter((each) => JSON.stringify(each) !== key);
  const isOpen = hasMembers && others.length < focus.opened.length;
  const members = isOpen ? sight?.variables[key] : undefined;
  const toggle = (): void => store.show({ focus: { ...focus, opened: isOpen ? others : [...others, path] } });
  const text = (
    <>
      <span class="twisty">{hasMembers && <Icon name="twisty" />}</span>
      <bdi class={value === undefined ? 'scope' : 'name'}>{label}</bdi>
      <bdi class="value" title={value}>
        {value}
      </bdi>
    </>
  );
  return (
    <li>
      {hasMembers ? (
        <button type="button" class="variable" aria-expanded={isOpen} onClick={toggle}>
          {text}
        </button>
      ) : (
        <div class="variable">{text}</div>
      )}
      {members && (
        <ul aria-label={label}>
          {members.map((each) => (
            <Node key={each.name} store={store} path={[...path, each.name]} label={each.name} {...each} />
          ))}
        </ul>
      )}
    </li>
  );
}

function drawEvaluation({ name, expression, value, hasMembers, isProblem }: Evaluation, store: Store): VNode {
  if (isProblem) return <li class="problem">{`${expression}: ${value}`}</li>;
  return <Node store={store} path={['Results', name]} label={expression} value={value} hasMembers={hasMembers} />;
}

export function drawFrames(frames: readonly FramePlace[], current: number, choose: (frame: number) => void): VNode {
  return (
    <ol class="frames" aria-label="Frames">
      {frames.map(({ name, file, line }, frame) => (
        <li>
          <button type="button" aria-current={frame === current} onClick={() => choose(frame)}>
            <bdi>{name}</bdi>
            <small>{`${file}:${line}`}</small>
          </button>
        </li>
      ))}
    </ol>
  );
}

export function StackPanel({ store }: { readonly store: Store }): VNode {
  const { sight, focus, debug } = store;
  const { threads = [], frames = [], evaluations = [] } = sight ?? {};
  const onKeyDown = ({ key, currentTarget }: KeyboardEvent): void => {
    const input = currentTarget as HTMLInputElement;
    if (key !== 'Enter' || input.value.trim() === '') return;
    store.command({ type: 'evaluate', thread: focus.thread, frame: focus.frame, expression: input.value });
    input.value = '';
  };
  const picker = debug.halt && threads.length > 0 && (
    <select
      aria-label="Thread"
      value={focus.thread}
      onChange={({ currentTarget }) => store.select(Number(currentTarget.value))}
    >
      {threads.map(({ koid, name }) => (
        <option key={koid} value={koid}>
          {name}
        </option>
      ))}
    </select>
  );
  if (!debug.halt || frames.length === 0) {
    return (
      <Panel area="stack" title="Stack" tools={picker}>
        <p class="empty">
          {debug.halt ? 'This thread is running no Lua.' : 'Pause, or click the number of a line for a breakpoint.'}
        </p>
      </Panel>
    );
  }
  return (
    <Panel area="stack" title="Stack" tools={picker}>
      <div class="scopes">
        {drawFrames(frames, focus.frame, (frame) => store.show({ focus: { ...focus, frame, source: 0 } }))}
        <ul class="variables">
          {SCOPES.map((scope) => (
            <Node store={store} path={[scope]} label={scope} hasMembers />
          ))}
        </ul>
      </div>
      <footer>
        {evaluations.length > 0 && (
          <ul class="variables" aria-label="Results">
            {evaluations.toReversed().map((each) => drawEvaluation(each, store))}
          </ul>
        )}
        <input
          type="text"
          aria-label="Expression"
          placeholder="Evaluate an expression"
          spellcheck={false}
          onKeyDown={onKeyDown}
        />
      </footer>
    </Panel>
  );
}
