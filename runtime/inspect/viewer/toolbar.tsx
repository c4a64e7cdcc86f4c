import type { VNode } from 'preact';
import { formatBytes, plural } from '../format.js';
import { ICON_URL } from '../icon.js';
import type { Store, ViewName } from './store.js';
import { toneOf } from './widgets/badge.js';

const VIEWS: readonly (readonly [ViewName, string])[] = [
  ['actors', 'Monitor'],
  ['calls', 'Calls'],
  ['debugger', 'Debugger'],
  ['profile', 'Profile'],
];

export const togglePause = (store: Store): void =>
  store.command({ type: store.status === 'paused' ? 'resume' : 'pause' });

/** The buttons are never `disabled`: that would drop the keyboard's focus. */
export function Toolbar({ store, titled }: { readonly store: Store; readonly titled: boolean }): VNode {
  const { status, isLive, steps, time } = store;
  const rows = [...store.rows.values()];
  const count = (wanted: string): number => rows.filter(({ type, ended }) => type === wanted && !ended).length;
  const isPaused = status === 'paused';
  return (
    <div class="bar">
      {titled && (
        <h1>
          <img src={ICON_URL} width={22} height={22} alt="" />
          Orrery
        </h1>
      )}
      <div class="views" role="tablist" aria-label="View">
        {VIEWS.map(([view, name]) => (
          <button type="button" role="tab" aria-selected={store.view === view} onClick={() => store.show({ view })}>
            {name}
          </button>
        ))}
      </div>
      <button
        type="button"
        class={isPaused ? 'primary' : ''}
        style={{ width: '88px' }}
        aria-disabled={!isLive}
        aria-keyshortcuts="p"
        onClick={() => togglePause(store)}
      >
        {isPaused ? 'Resume' : 'Pause'}
        <span class="key" aria-hidden="true">
          P
        </span>
      </button>
      <button
        type="button"
        aria-disabled={!isPaused}
        aria-keyshortcuts="s"
        onClick={() => store.command({ type: 'step' })}
      >
        Step
        <span class="key" aria-hidden="true">
          S
        </span>
      </button>
      <span
        role="status"
        class={`badge ${status === 'disconnected' ? 'bad' : toneOf(status)}`}
        style={{ marginLeft: '6px' }}
      >
        {status}
      </span>
      <p class="figures">
        <span>{plural(count('process'), 'process', 'processes')}</span>
        <span>{plural(count('thread'), 'thread')}</span>
        <span>{formatBytes(rows[0]?.memory ?? 0)}</span>
        <span data-figure="steps">{plural(steps, 'step')}</span>
        <span>{time.toFixed(1)} s</span>
      </p>
    </div>
  );
}
