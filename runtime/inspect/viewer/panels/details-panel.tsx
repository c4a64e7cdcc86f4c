import { Fragment, type VNode } from 'preact';
import { formatCount, plural } from '../../format.js';
import type { Detail, HandleRow, StackFrame, Transition } from '../../protocol.js';
import type { Store } from '../store.js';
import { Badge } from '../widgets/badge.js';
import { Panel } from '../widgets/panel.js';

const ACTION_NAMES = { suspend: 'Suspend', resume: 'Resume', kill: 'Kill' } as const;
const STANDARD_STREAMS = ['stdin', 'stdout', 'stderr'];

function drawPairs(pairs: Detail['facts'], kind: string): VNode {
  return (
    <dl class={`pairs ${kind}`}>
      {pairs.map(([name, value]) => (
        <Fragment>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </Fragment>
      ))}
    </dl>
  );
}

function drawFrame({ name, place, locals }: StackFrame): VNode {
  return (
    <li>
      <div class="spread">
        <code>{name}</code>
        <small>{place}</small>
      </div>
      {locals.length > 0 && drawPairs(locals, 'locals')}
    </li>
  );
}

function drawHandle({ value, type, koid, name, rights, signals, queue }: HandleRow): VNode {
  return (
    <li key={value}>
      <div class="spread">
        <span>
          <code>#{value}</code> {type} {koid} <bdi>{STANDARD_STREAMS[value] ?? name}</bdi>
        </span>
        <small>{signals.join(' ').toLowerCase()}</small>
      </div>
      <p class="rights">{rights.join(' ') || 'no rights'}</p>
      {queue && queue.depth > 0 && (
        <p class="queue">
          <small>{formatCount(queue.depth)} unread:</small> <code>{queue.first.join(', ')}</code>
        </p>
      )}
    </li>
  );
}

function drawTransition({ time, event, from, to, by }: Transition): VNode {
  return (
    <li>
      <div class="spread">
        <span>
          <code>{event}</code> {by && <small>from {by}</small>}
        </span>
        <small>{time.toFixed(3)} s</small>
      </div>
      {from !== to && (
        <p class="aside">
          {from} → {to}
        </p>
      )}
    </li>
  );
}

function drawList(title: string, items: readonly VNode[], otherwise: string): VNode {
  return (
    <Fragment>
      <h3>{title}</h3>
      {items.length > 0 ? <ol aria-label={title}>{items}</ol> : <p class="aside">{otherwise}</p>}
    </Fragment>
  );
}

function drawDetail({ row, facts, message, actions, stack, handles, transitions }: Detail, store: Store): VNode {
  const unlisted = handles ? handles.total - handles.rows.length : 0;
  const noStack = stack ? 'No Lua frame.' : 'The thread is running. Suspend it, or pause the kernel, to see its stack.';
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it.
    <div class="details" tabIndex={0}>
      <div class="actions">
        <Badge row={row} text={row.state} />
        {row.calls !== undefined && (
          <button type="button" onClick={() => store.show({ view: 'calls' })}>
            {plural(row.calls, 'call')}
            {row.failedCalls ? `, ${formatCount(row.failedCalls)} failed` : ''}
          </button>
        )}
        {store.isLive &&
          actions.map((action) => (
            <button
              type="button"
              class={action}
              onClick={() => store.command({ type: 'task', action, koid: row.koid })}
            >
              {ACTION_NAMES[action]}
            </button>
          ))}
      </div>
      {row.note && <p>{row.type === 'thread' ? `It ${row.note}.` : `Ending: ${row.note}`}</p>}
      {drawPairs([['KoID', String(row.koid)], ...facts], 'facts')}
      {message && <pre>{message}</pre>}
      {stack !== undefined && !row.ended && drawList('Stack', stack?.map(drawFrame) ?? [], noStack)}
      {handles && !row.ended && drawList('Handles', handles.rows.map(drawHandle), 'None.')}
      {unlisted > 0 && <p class="aside">and {formatCount(unlisted)} more</p>}
      {drawList('Recent transitions', transitions.toReversed().map(drawTransition), 'None since the inspector began.')}
    </div>
  );
}

export function DetailsPanel({ store }: { readonly store: Store }): VNode {
  const { detail } = store;
  const row = detail?.row;
  return (
    <Panel area="details" title="Details" subtitle={row && `${row.type} ${row.pid ?? row.koid} ${row.name}`}>
      {detail ? drawDetail(detail, store) : <p class="empty">Select an actor.</p>}
    </Panel>
  );
}
