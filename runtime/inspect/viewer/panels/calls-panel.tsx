import type { VNode } from 'preact';
import { formatCount, formatSeconds } from '../../format.js';
import type { CallRow } from '../../protocol.js';
import type { Store } from '../store.js';
import { Panel } from '../widgets/panel.js';

const HEADINGS = ['Time', 'Function', 'Instructions', 'CPU', 'Took'];

/** Most calls take less than the tenth of a millisecond that `formatSeconds` shows. */
const formatBrief = (seconds: number): string =>
  seconds < 0.001 ? `${Math.round(seconds * 1e6)} µs` : formatSeconds(seconds);

function drawCall(call: CallRow, store: Store, withMessage: boolean): VNode {
  const { serial, time, name, instructions, cpu, seconds, failure } = call;
  const cells = (
    <>
      <small>{time.toFixed(1)} s</small>
      <span class="called" title={name}>
        <bdi>{name}</bdi> {failure && <span class="failed">{failure.reason}</span>}
      </span>
      <span>{formatCount(Math.round(instructions))}</span>
      <span>{formatBrief(cpu)}</span>
      <span>{formatBrief(seconds)}</span>
    </>
  );
  if (!failure)
    return (
      <li key={serial} class="call">
        {cells}
      </li>
    );
  return (
    <li key={serial}>
      <button
        type="button"
        class="call"
        title={failure.message}
        aria-current={serial === store.failedCall?.serial}
        onClick={() => store.showCall(call)}
      >
        {cells}
        {withMessage && <bdi class="why">{failure.message.replace(/^[^:]*\//, '')}</bdi>}
      </button>
    </li>
  );
}

function drawList(title: string, calls: readonly CallRow[], total: number, store: Store): VNode {
  const isFailures = title === 'Failed';
  return (
    <>
      <h3>
        {title} <small>{total > calls.length ? `the last ${calls.length} of ${formatCount(total)}` : ''}</small>
      </h3>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it. */}
      <ol aria-label={title} tabIndex={0}>
        {calls.toReversed().map((call) => drawCall(call, store, isFailures))}
      </ol>
    </>
  );
}

export function CallsPanel({ store }: { readonly store: Store }): VNode {
  const { calls, detail } = store;
  if (!calls || !detail || calls.recent.length === 0) {
    return (
      <Panel area="calls" title="Calls" subtitle={calls && detail?.row.name}>
        <p class="empty">{calls ? 'None since the inspector began.' : 'Select an instance.'}</p>
      </Panel>
    );
  }
  const { name, calls: total = 0, failedCalls = 0 } = detail.row;
  return (
    <Panel area="calls" title="Calls" subtitle={name}>
      <div class="calls">
        <div class="call" aria-hidden="true">
          {HEADINGS.map((heading) => (
            <small>{heading}</small>
          ))}
        </div>
        {failedCalls > 0 && drawList('Failed', calls.failed, failedCalls, store)}
        {drawList('Recent', calls.recent, total, store)}
      </div>
    </Panel>
  );
}
