import type { VNode } from 'preact';
import type { Breakpoint, FailureMode } from '../../debug/breakpoints.js';
import type { HaltReason } from '../../debug/halt.js';
import type { Move } from '../../protocol.js';
import type { Store } from '../store.js';
import { Listing } from '../widgets/listing.js';
import { Panel } from '../widgets/panel.js';

const FORWARD: readonly (readonly [Move, string, string])[] = [
  ['over', 'Over', 'Step over: to the next line of this function (N)'],
  ['in', 'Into', 'Step into: to the next line that this thread runs (I)'],
  ['out', 'Out', 'Step out: back to the caller (O)'],
];
const BACKWARD: typeof FORWARD = [
  ['restart', 'Restart', 'To the first line of the replay'],
  ['reverse', 'Reverse', 'Back to the last breakpoint that was hit'],
  ['back', 'Back', "Step back: to this thread's last line (B)"],
];
const FAILURE_MODES: Record<FailureMode, string> = {
  never: 'Run past failures',
  fatal: 'Pause if a script fails',
  every: 'Pause if any process fails',
};
const IS_BAD: readonly HaltReason[] = ['error', 'limit', 'deadlock'];

function drawBreakpoint({ path, line, condition }: Breakpoint, store: Store): VNode {
  const place = `${path.slice(path.lastIndexOf('/') + 1)}:${line}`;
  const set = (value: string | null): void => store.command({ type: 'breakpoint', path, line, condition: value });
  return (
    <li key={`${path}:${line}`}>
      <bdi title={path}>{place}</bdi>
      <input
        type="text"
        aria-label={`Condition at ${place}`}
        placeholder="Condition"
        spellcheck={false}
        defaultValue={condition}
        onChange={({ currentTarget }) => set(currentTarget.value)}
      />
      <button type="button" aria-label={`Remove the breakpoint at ${place}`} onClick={() => set(null)}>
        ×
      </button>
    </li>
  );
}

function explainAbsence({ sight, status }: Store): string {
  if (sight?.frames.length) return 'The source of this code was not kept.';
  return status === 'paused'
    ? 'Nothing is loaded yet. Step into the program.'
    : 'Source appears here as programs load it.';
}

export function SourcePanel({ store }: { readonly store: Store }): VNode {
  const { sight, debug, status, focus } = store;
  const { halt, breakpoints, isReplay } = debug;
  const drawMove = ([move, name, title]: (typeof FORWARD)[number], isEnabled: boolean): VNode => (
    <button type="button" title={title} aria-disabled={!isEnabled} onClick={() => store.move(move)}>
      {name}
    </button>
  );
  const picker = sight?.source && (
    <select
      aria-label="File"
      value={sight.source.id}
      onChange={({ currentTarget }) => store.show({ focus: { ...focus, source: Number(currentTarget.value) } })}
    >
      {sight.sources.map(({ id, path }) => (
        <option key={id} value={id}>
          {path}
        </option>
      ))}
    </select>
  );
  const moves = (
    <>
      {isReplay && BACKWARD.map((each) => drawMove(each, status === 'paused' || status === 'ended'))}
      {FORWARD.map((each) => drawMove(each, status === 'paused'))}
    </>
  );
  return (
    <Panel area="source" title="Source" tools={picker} filters={moves}>
      {halt?.message && (
        <pre class={IS_BAD.includes(halt.reason) ? 'verdict bad' : 'verdict waiting'}>
          {halt.message.split('\nstack traceback:')[0]}
        </pre>
      )}
      {sight?.source ? <Listing store={store} source={sight.source} /> : <p class="empty">{explainAbsence(store)}</p>}
      <footer>
        {breakpoints.length > 0 && (
          <ul aria-label="Breakpoints">{breakpoints.map((each) => drawBreakpoint(each, store))}</ul>
        )}
        <select
          aria-label="Failures"
          value={debug.failures}
          onChange={({ currentTarget }) =>
            store.command({ type: 'failures', mode: currentTarget.value as FailureMode })
          }
        >
          {Object.entries(FAILURE_MODES).map(([mode, name]) => (
            <option value={mode}>{name}</option>
          ))}
        </select>
      </footer>
    </Panel>
  );
}
