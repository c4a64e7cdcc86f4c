/** Turns the kernel's events, which speak of objects, into arrows between processes. */
import type { InspectedEventEvent } from 'xstate';
import type { Core } from '../../kernel/core.js';
import type { KernelEvent, ObjectName } from '../../kernel/events.js';
import { Exception } from '../../objects/task/exception.js';
import { Process } from '../../objects/task/process.js';
import { Thread } from '../../objects/task/thread.js';
import { formatBytes, plural, shorten } from '../format.js';
import { type Entry, type EntryKind, HISTORY, type Lane } from '../protocol.js';
import type { Actors } from './actors.js';
import { Ring } from './ring.js';
import { describeEnding, type Holders } from './rows.js';

const HOST: Lane = { koid: 0, pid: 0, name: 'host' };
const LABEL_LENGTH = 160;
/** Other signals only repeat what a message or a change of state has said. */
const NEWSWORTHY = /^(PEER_CLOSED|SIGNALED|USER_\d)$/;

interface Draft {
  readonly serial: number;
  readonly time: number;
  readonly step: number;
  kind: EntryKind;
  from: Lane;
  /** Undefined until it is known who the object's reader is. */
  to: Lane | undefined;
  label: string;
  /** The KoID of the object that was written to or signalled. */
  readonly via: number | undefined;
}

const laneOf = ({ koid, pid, name }: Process): Lane => ({ koid, pid, name });

const nameObject = ({ type, koid, name }: ObjectName): string => `${type} ${name || koid}`;

export class Sequence {
  readonly #drafts = new Ring<Draft>(HISTORY.entries);
  /** The messages that nobody has read yet, by the KoID of their queue. */
  readonly #unread = new Map<number, Draft[]>();
  readonly #lastSignals = new WeakMap<object, string>();
  /** Processes that are suspended, to tell a resumption from a start. */
  readonly #suspended = new WeakSet<object>();

  constructor(
    private readonly core: Core,
    private readonly actors: Actors,
  ) {}

  get count(): number {
    return this.#drafts.count;
  }

  since(serial: number, holders: Holders): Entry[] {
    return this.#drafts.since(serial).map(({ serial, time, kind, from, to, label, via }) => {
      const candidates = (!to && holders.get(via ?? 0)) || [];
      const holder = candidates.find(({ koid }) => koid !== from.koid) ?? candidates[0];
      return { serial, time, kind, from, to: to ?? (holder ? laneOf(holder) : from), label };
    });
  }

  note(event: KernelEvent): void {
    const by = this.#laneFor(event.by) ?? HOST;
    const add = (kind: EntryKind, from: Lane, to: Lane | undefined, label: string, via?: number): Draft =>
      this.#add({ serial: this.count, time: event.time, step: this.core.scheduler.steps, kind, from, to, label, via });
    switch (event.type) {
      case 'message': {
        const cargo = [
          event.bytes > 0 && formatBytes(event.bytes),
          event.handles > 0 && plural(event.handles, 'handle'),
        ];
        const label = `${cargo.filter(Boolean).join(' + ') || 'message'} to ${nameObject(event.to)}`;
        const draft = add('message', by, this.#laneFor(event.to.koid), label, event.to.koid);
        if (draft.to) return;
        if (!this.#unread.get(event.to.koid)?.push(draft)) this.#unread.set(event.to.koid, [draft]);
        return;
      }
      case 'receipt':
        return this.#noteReceipt(event.from, by);
      case 'signals': {
        const { object } = event;
        const news = this.#newSignals(object, event.signals);
        if (news) add('signal', by, this.#laneFor(object.koid), `${news} on ${nameObject(object)}`, object.koid);
        return;
      }
      case 'state': {
        const label = this.#describeState(event.object, event.state);
        if (label) add(label === 'spawn' ? 'lifecycle' : 'signal', by, this.#laneFor(event.object.koid), label);
        return;
      }
      case 'exit': {
        const lane = { koid: event.object.koid, pid: event.pid, name: event.object.name };
        return void add('lifecycle', lane, lane, describeEnding(event.ending));
      }
      case 'fault': {
        const lane = this.#laneFor(event.thread.koid) ?? by;
        return void add('exception', lane, lane, `${event.exception}: ${event.message}`);
      }
      case 'warning':
      case 'panic':
        return void add('exception', by, by, `${event.type}: ${event.message}`);
    }
  }

  /** Events between actors tell what the kernel's own do not: who a signal woke, and who handled an exception. */
  noteSent({ actorRef, sourceRef, event }: InspectedEventEvent): void {
    const target = this.actors.of(actorRef)?.object;
    const step = this.core.scheduler.steps;
    const latest = this.#drafts.last?.step === step ? this.#drafts.last : undefined;
    if (event.type === 'wake' && target instanceof Thread && latest) latest.to ??= laneOf(target.process);
    if (!(target instanceof Exception)) return;
    const victim = laneOf(target.thread.process);
    if (event.type === 'sent' && latest?.kind === 'message') {
      Object.assign(latest, { kind: 'exception', from: victim, label: `${target.name} to ${event.handler} handler` });
    } else if (event.type === 'close') {
      const from = this.#laneFor(this.actors.of(sourceRef)?.object.koid) ?? HOST;
      const common = { serial: this.count, time: this.core.clock.peek(), step, via: undefined };
      this.#add({ ...common, kind: 'exception', from, to: victim, label: target.disposition });
    }
  }

  #add(draft: Draft): Draft {
    draft.label = shorten(draft.label, LABEL_LENGTH);
    const evicted = this.#drafts.add(draft);
    if (evicted?.via !== undefined && this.#unread.get(evicted.via)?.[0] === evicted) this.#takeUnread(evicted.via, 1);
    return draft;
  }

  #takeUnread(queue: number, count: number): Draft[] {
    const taken = this.#unread.get(queue)?.splice(0, count) ?? [];
    if (this.#unread.get(queue)?.length === 0) this.#unread.delete(queue);
    return taken;
  }

  /** One read of a socket may take many writes. */
  #noteReceipt({ koid, type }: ObjectName, reader: Lane): void {
    for (const draft of this.#takeUnread(koid, type === 'socket' ? Infinity : 1)) draft.to = reader;
  }

  #newSignals({ koid }: ObjectName, signals: readonly string[]): string {
    const object = this.core.objects.get(koid);
    const news = signals.filter((name) => NEWSWORTHY.test(name)).join(' ');
    if (!object) return news;
    const known = this.#lastSignals.get(object);
    this.#lastSignals.set(object, news);
    return news === known ? '' : news;
  }

  #describeState({ koid }: ObjectName, state: string): string | undefined {
    const object = this.actors.byKoid.get(koid)?.object;
    if (!(object instanceof Process)) return undefined;
    if (state === 'new') return 'spawn';
    if (state === 'dying') return object.ending?.reason === 'killed' ? 'kill' : undefined;
    if (state === 'running') return this.#suspended.delete(object) ? 'resume' : undefined;
    if (state !== 'suspended') return undefined;
    this.#suspended.add(object);
    return 'suspend';
  }

  /** Undefined unless the KoID is a process's or a thread's. */
  #laneFor(koid: number | undefined): Lane | undefined {
    const object = this.actors.byKoid.get(koid ?? 0)?.object;
    if (object instanceof Thread) return laneOf(object.process);
    return object instanceof Process ? laneOf(object) : undefined;
  }
}
