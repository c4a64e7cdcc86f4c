/** Turns the kernel's events, which speak of objects, into arrows between processes. */
import type { InspectedEventEvent } from 'xstate';
import { writeValue } from '../../check/lua-text.js';
import type { Core } from '../../kernel/core.js';
import type { KernelEvent, ObjectName } from '../../kernel/events.js';
import { Queue } from '../../kernel/queue.js';
import type { Delivery } from '../../kernel/traffic.js';
import { Exception } from '../../objects/task/exception.js';
import { Process } from '../../objects/task/process.js';
import { Thread } from '../../objects/task/thread.js';
import { formatBytes, plural, shorten } from '../format.js';
import { type Entry, type EntryKind, HISTORY, type Lane } from '../protocol.js';
import type { Actors } from './actors.js';
import { Ring } from './ring.js';
import { describeEnding } from './rows.js';

const HOST: Lane = { koid: 0, pid: 0, name: 'host' };
const LABEL_LENGTH = 160;
const CONTENT_BYTES = 80;
/** Other signals only repeat what a message or a change of state has said. */
const SHOWN_SIGNALS = /^(PEER_CLOSED|SIGNALED|USER_\d)$/;

interface Draft {
  readonly serial: number;
  readonly time: number;
  readonly step: number;
  /** The debugger's, which a replay finds the entry by. */
  sliceStart?: number;
  kind: EntryKind;
  from: Lane;
  /** For what goes through an object: its holder, until it is known who has read it or was woken by it. */
  to: Lane;
  label: string;
  readonly fromThread: Lane | undefined;
  toThread: Lane | undefined;
  isOfThread?: true;
  /** Of a message: its first bytes, and how many were unread with it. */
  bytes?: Uint8Array | undefined;
  depth?: number;
  /** The KoID of the object that was written to or signalled. */
  readonly via: number | undefined;
}

const laneOf = ({ koid, pid, name }: Process): Lane => ({ koid, pid, name });

const threadLaneOf = ({ koid, name, process }: Thread): Lane => ({
  koid,
  pid: process.pid,
  name: name || `thread ${koid}`,
});

const nameObject = ({ type, koid, name }: ObjectName): string => `${type} ${name || koid}`;

function describeMessage({ to, bytes, handles }: Extract<KernelEvent, { type: 'message' }>): string {
  if (to.type === 'process') return 'event';
  const cargo = [bytes > 0 && formatBytes(bytes), handles > 0 && plural(handles, 'handle')].filter(Boolean);
  return `${cargo.join(' + ') || 'message'} to ${nameObject(to)}`;
}

export class Sequence {
  /** Whether the starts and ends of threads are entries too. */
  hasThreads = false;
  /** What has been written to channels and sockets in this step. Its events come afterwards, in the same order. */
  readonly #written = new Queue<Uint8Array>();
  readonly #drafts = new Ring<Draft>(HISTORY.entries);
  /** The messages that nobody has read yet, by the KoID of their queue. */
  readonly #unread = new Map<number, Draft[]>();
  readonly #lastSignals = new WeakMap<object, readonly string[]>();
  /** Processes that are suspended, to tell a resumption from a start. */
  readonly #suspended = new WeakSet<object>();

  constructor(
    private readonly core: Core,
    private readonly actors: Actors,
    private readonly sliceStart: () => number,
  ) {}

  get count(): number {
    return this.#drafts.count;
  }

  since(serial: number): Entry[] {
    return this.#drafts.since(serial).map(({ step, sliceStart, via, bytes, ...entry }) => ({
      ...entry,
      content: bytes?.length ? writeValue(bytes) : undefined,
    }));
  }

  sliceStartOf(serial: number): number {
    const [draft] = this.#drafts.since(Math.min(serial, this.count));
    return (draft?.serial === serial ? draft.sliceStart : undefined) ?? 0;
  }

  noteDelivery({ message }: Delivery): void {
    this.#written.push(message.bytes.slice(0, CONTENT_BYTES));
  }

  note(event: KernelEvent): void {
    const by = this.#laneFor(event.by) ?? HOST;
    const fromThread = this.#threadLane(event.by);
    const add = (kind: EntryKind, from: Lane, to: Lane, label: string, via?: number): Draft =>
      this.#add({
        serial: this.count,
        time: event.time,
        step: this.core.scheduler.steps,
        kind,
        from,
        to,
        label,
        via,
        fromThread,
        toThread: from.koid === to.koid && via === undefined ? fromThread : undefined,
      });
    switch (event.type) {
      case 'message': {
        const { koid } = event.to;
        const target = this.actors.byKoid.get(koid)?.object;
        const mayBeCall = by === HOST && target instanceof Process && target.calls;
        const draft = add(
          'message',
          by,
          this.#reach(koid, by),
          mayBeCall ? 'call or event' : describeMessage(event),
          koid,
        );
        if (!this.#unread.get(koid)?.push(draft)) this.#unread.set(koid, [draft]);
        draft.depth = this.#unread.get(koid)?.length ?? 1;
        if (event.to.type === 'channel' || event.to.type === 'socket') draft.bytes = this.#written.shift();
        return;
      }
      case 'receipt':
        // A call is taken while no thread runs.
        return this.#noteReceipt(event.from, this.#laneFor(event.from.koid) ?? by, fromThread);
      case 'call': {
        const { pid, name, reason } = event;
        const callee = this.actors.byPid.get(pid);
        const label = `${name} ${reason ? `failed: ${reason}` : 'returned'}`;
        return void (callee && add(reason ? 'exception' : 'message', laneOf(callee), HOST, label));
      }
      case 'save':
      case 'restore': {
        const process = this.actors.byPid.get(event.pid);
        return void (process && add('lifecycle', HOST, laneOf(process), `${event.type}, ${formatBytes(event.bytes)}`));
      }
      case 'signal':
        return void add('signal', by, this.#reach(event.to.koid, by), `signal ${event.signal}`);
      case 'signals': {
        const { object } = event;
        const news = this.#newSignals(object, event.signals);
        if (news) add('signal', by, this.#reach(object.koid, by), `${news} on ${nameObject(object)}`, object.koid);
        return;
      }
      case 'state': {
        const toThread = this.hasThreads ? this.#threadLane(event.object.koid) : undefined;
        const change = { new: 'start', terminated: 'end' }[event.state];
        if (toThread && change)
          Object.assign(add('lifecycle', by, this.#reach(toThread.koid, by), change), { toThread, isOfThread: true });
        const label = this.#describeState(event.object, event.state);
        if (label) add(label === 'spawn' ? 'lifecycle' : 'signal', by, this.#reach(event.object.koid, by), label);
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
      case 'unhandled':
      case 'panic':
        return void add('exception', by, by, `${event.type}: ${event.message}`);
    }
  }

  /** Events between actors tell what the kernel's own do not: who a signal woke, and who handled an exception. */
  noteSent({ actorRef, sourceRef, event }: InspectedEventEvent): void {
    const target = this.actors.of(actorRef)?.object;
    const step = this.core.scheduler.steps;
    const latest = this.#drafts.last?.step === step ? this.#drafts.last : undefined;
    const isUnanswered = latest?.kind === 'signal' && latest.via !== undefined;
    if (event.type === 'wake' && target instanceof Thread && isUnanswered)
      Object.assign(latest, { to: laneOf(target.process), toThread: threadLaneOf(target), via: undefined });
    if (!(target instanceof Exception)) return;
    const victim = laneOf(target.thread.process);
    if (event.type === 'sent' && latest?.kind === 'message') {
      Object.assign(latest, { kind: 'exception', from: victim, label: `${target.name} to ${event.handler} handler` });
    } else if (event.type === 'close') {
      const from = this.#laneFor(this.actors.of(sourceRef)?.object.koid) ?? HOST;
      const common = {
        serial: this.count,
        time: this.core.clock.peek(),
        step,
        via: undefined,
        fromThread: undefined,
        toThread: threadLaneOf(target.thread),
      };
      this.#add({ ...common, kind: 'exception', from, to: victim, label: target.disposition });
    }
  }

  #add(draft: Draft): Draft {
    draft.label = shorten(draft.label, LABEL_LENGTH);
    draft.sliceStart = this.sliceStart();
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
  #noteReceipt({ koid, type }: ObjectName, to: Lane, toThread: Lane | undefined): void {
    for (const draft of this.#takeUnread(koid, type === 'socket' ? Infinity : 1))
      Object.assign(draft, { to, toThread });
  }

  #newSignals({ koid }: ObjectName, signals: readonly string[]): string {
    const object = this.core.objects.get(koid);
    if (!object) return '';
    const known = this.#lastSignals.get(object) ?? [];
    this.#lastSignals.set(object, signals);
    return signals.filter((name) => SHOWN_SIGNALS.test(name) && !known.includes(name)).join(' ');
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

  /** Where an arrow to an object leads. */
  #reach(koid: number, from: Lane): Lane {
    const lane = this.#laneFor(koid);
    const holder = lane ? undefined : this.actors.holderOf(koid, from.koid);
    return lane ?? (holder ? laneOf(holder) : from);
  }

  #threadLane(koid: number | undefined): Lane | undefined {
    const object = this.actors.byKoid.get(koid ?? 0)?.object;
    return object instanceof Thread ? threadLaneOf(object) : undefined;
  }

  /** Undefined unless the KoID is a process's or a thread's. */
  #laneFor(koid: number | undefined): Lane | undefined {
    const object = this.actors.byKoid.get(koid ?? 0)?.object;
    if (object instanceof Thread) return laneOf(object.process);
    return object instanceof Process ? laneOf(object) : undefined;
  }
}
