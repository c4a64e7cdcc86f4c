import type { VNode } from 'preact';
import type { Row } from '../../protocol.js';

/** By the name of a state. */
const TONES: Readonly<Record<string, string>> = {
  running: 'good',
  ready: 'good',
  connected: 'good',
  listening: 'good',
  active: 'good',
  pinned: 'good',
  blocked: 'waiting',
  routing: 'waiting',
  handling: 'waiting',
  orphaned: 'waiting',
  paused: 'held',
  suspended: 'held',
  faulted: 'bad',
  fault: 'bad',
  quarantined: 'bad',
  dying: 'bad',
  killing: 'bad',
};

/** The one word that says most: a running thread's substate, or how a process ended. */
export function headline({ state, type, ended, note }: Row): string {
  const [top = '', inner] = state.split(/[. ]/);
  if (type === 'process' && ended && note) return note;
  return type === 'thread' && top === 'running' && inner ? inner : top;
}

export const toneOf = (state: string): string => TONES[state] ?? 'idle';

export function Badge({ row, text = headline(row) }: { readonly row: Row; readonly text?: string }): VNode {
  return <span class={`badge ${row.failed ? 'bad' : toneOf(headline(row))}`}>{text}</span>;
}
