/**
 * Unix sockets, as Linux has them. A `Socket` is one end, with its `Settings` and its `ReceiveQueue`. The calls are
 * functions in the files beside it: `names`, `connections`, `sending`, `receiving`, `options` and `poll`, with
 * `passing` for the handles in a message. All but `poll` wait through a `CallWait`, and those that find a socket full
 * stand in its `WaitQueue`.
 */
import { type Observable, Subject, type Unsubscribable } from 'rxjs';
import type { AnyActorRef } from 'xstate';
import { type SocketEndEvent, type SocketType, socketEndMachine } from '../../../machines/socket-end.js';
import { Lifecycle, provideEffects } from '../../kernel/actors/lifecycle.js';
import { NO_BYTES } from '../../kernel/bytes.js';
import { closeAll, type Handle } from '../../kernel/handle.js';
import { FOOTPRINT, SOCKET_LIMITS } from '../../kernel/limits.js';
import { type Info, KernelObject } from '../../kernel/object.js';
import { Queue } from '../../kernel/queue.js';
import { rights } from '../../kernel/rights.js';
import { SIGNALS, type SignalName } from '../../kernel/signals.js';
import { type Errno, refuse } from '../../kernel/status.js';
import type { Job } from '../task/job.js';
import { type Address, type Message, ReceiveQueue } from './receive-queue.js';
import { Settings } from './settings.js';
import { WaitQueue } from './wait-queue.js';

const DEFAULT_RIGHTS = rights('BASIC', 'IO', 'PROP', 'SIGNAL', 'SIGNAL_PEER');
const { READABLE, WRITABLE, PEER_CLOSED, READ_HANGUP, HANGUP, ERROR } = SIGNALS;
const OWN_SIGNALS = READABLE | WRITABLE | PEER_CLOSED | READ_HANGUP | HANGUP | ERROR;

type SocketEvent = SocketEndEvent['type'];

/** One end of a Unix socket: its actor, its queues and its signals. A write goes into the queue of the other end. */
export class Socket extends KernelObject {
  readonly type = 'socket';
  readonly defaultRights = DEFAULT_RIGHTS;
  readonly settings = new Settings();
  readonly queue = new ReceiveQueue();
  /** A listener's connections, each as a handle to the end that `accept` will give. */
  readonly pending = new Queue<Handle<Socket>>();
  backlog = 0;
  address: Address = { name: NO_BYTES };
  /** Gives up the name that the socket has bound. */
  unbind: (() => void) | undefined;
  /** For SO_PEERCRED: who made the other end, or for a listener, who listens. */
  peerPid: number | undefined;
  isAccepted = true;
  isHosts = false;

  readonly #life: Lifecycle<typeof socketEndMachine, Socket>;
  readonly #top: Job;
  /** The end that it was last aimed at. The machine says whether it is connected. */
  #other: Socket | undefined;
  #changes: Subject<true> | undefined;
  #waitQueue: WaitQueue | undefined;
  /** The socket is not writable until so many bytes fit. */
  wantedRoom = 1;
  #roomWatch: Unsubscribable | undefined;

  static readonly #behaviour = provideEffects(socketEndMachine, {
    signalEvents: (socket: Socket) => socket.signalWriters(),
    stopPeerWriting: (socket: Socket) => socket.target?.tell('peerShutRead'),
    stopPeerReading: (socket: Socket) => socket.target?.tell('peerShutWrite'),
    leavePeer: (socket: Socket) => socket.#leavePeer(),
    release: (socket: Socket) => socket.#release(),
  });

  constructor(job: Job, type: SocketType) {
    super(job.core, job.account, FOOTPRINT.actor);
    this.#top = job.top;
    // A socket may outlive the job that made it, so it hangs from the root.
    this.#life = new Lifecycle(this, Socket.#behaviour, job.top.parent?.actor, { type });
    this.#life.start();
  }

  override get actor(): AnyActorRef {
    return this.#life.actor;
  }

  /** Where writes go. It stays after that end has closed, as its name is still asked for. */
  get target(): Socket | undefined {
    return this.state === 'connected' ? this.#other : undefined;
  }

  override get peer(): Socket | null {
    return this.target?.target === this ? this.target : null;
  }

  override get related(): KernelObject | undefined {
    return this.target;
  }

  override get ownSignals(): readonly SignalName[] {
    return ['READABLE', 'WRITABLE', 'PEER_CLOSED', 'READ_HANGUP', 'HANGUP', 'ERROR'];
  }

  override get hostMaySignal(): boolean {
    if (this.state === 'listening' || this.peer?.isHosts) return true;
    // A process that the host has yet to start could send to the name.
    return this.kind === 'dgram' && this.unbind !== undefined && !this.target && this.#top.isOpenToHost;
  }

  override get queued(): Uint8Array[] {
    return Array.from(this.queue, ({ bytes }, index) => (index === 0 ? bytes.subarray(this.queue.offset) : bytes));
  }

  get state(): string {
    return this.#life.state;
  }

  get kind(): SocketType {
    return this.#life.snapshot.context.type;
  }

  get isReadShut(): boolean {
    return this.#life.snapshot.context.readShut;
  }

  /** Fires when a call on this socket that had to wait might go on. */
  get changes$(): Observable<true> {
    this.#changes ??= new Subject();
    return this.#changes;
  }

  get waitQueue(): WaitQueue {
    this.#waitQueue ??= new WaitQueue();
    return this.#waitQueue;
  }

  override info(): Info {
    return { socket_type: this.kind, state: this.state, unread: this.queue.bytes, pending: this.pending.length };
  }

  can(type: SocketEvent): boolean {
    return this.#life.can({ type });
  }

  /** Refuses the call at hand unless the machine would take this event. */
  require(type: SocketEvent, errno: Errno): void {
    this.#life.require({ type }, errno);
  }

  tell(type: SocketEvent): void {
    this.#life.send({ type });
  }

  /** Whether a reset was waiting to be reported. It is reported once. */
  takeReset(): boolean {
    if (!this.#life.snapshot.context.reset) return false;
    this.tell('reportReset');
    return true;
  }

  reportReset(): void {
    if (this.takeReset()) refuse('ECONNRESET');
  }

  /** How much this socket may have unread in `receiver`'s queue. */
  capacityOf(receiver: Socket): number {
    const { sendBuffer } = this.settings;
    const { receiveBuffer } = receiver.settings;
    if (sendBuffer && receiveBuffer) return Math.min(sendBuffer, receiveBuffer);
    return sendBuffer ?? receiveBuffer ?? SOCKET_LIMITS.defaultBuffer;
  }

  /** An empty queue takes any one message, or a small SO_RCVBUF would keep a large one waiting for ever. */
  fits(size: number, receiver: Socket): boolean {
    return receiver.queue.length === 0 || size <= receiver.queue.room(this.capacityOf(receiver));
  }

  enqueue(message: Message): void {
    if (this.kind === 'stream') this.queue.append(message);
    else this.queue.push(message);
    this.signalEvents();
  }

  /** Works out the signals afresh, and wakes the calls that wait on this socket. */
  signalEvents(): void {
    this.#updateSignals();
    this.#changes?.next(true);
  }

  /** After a message found no room, poll must not invite the writer to try again until it would. */
  wantRoom(bytes: number): void {
    this.wantedRoom = Math.max(1, bytes);
    this.#updateSignals();
  }

  /** As `signalEvents`, after a change that matters to this socket's writers too. */
  signalWriters(): void {
    this.signalEvents();
    this.#waitQueue?.wakeAll();
  }

  /** As `signalEvents`, after a read or an accept. Call it last: it may fill the queue again. */
  signalRoom(): void {
    this.signalEvents();
    this.#waitQueue?.advance();
  }

  /** Connects to `target`, or changes a datagram socket's default target, which discards what it has not read. */
  aimAt(target: Socket | undefined): void {
    const former = this.target;
    this.#watchForRoom(undefined);
    this.#other = target;
    this.wantedRoom = 1;
    this.tell(target ? 'connect' : 'disconnect');
    if (!former || former === target || this.queue.length === 0) return;
    if (former.target === this) former.tell('peerDiscarded');
    this.closeQueuedHandles();
  }

  override closeQueuedHandles(): void {
    const handles = [...this.queue.clear(), ...this.pending.extract()];
    this.signalWriters();
    closeAll(handles);
  }

  override onZeroHandles(): void {
    this.tell('close');
  }

  #updateSignals(): void {
    const { type, readShut, writeShut, reset } = this.#life.snapshot.context;
    const { state, target } = this;
    if (state === 'closed') return;
    const isFull = target !== undefined && !this.fits(this.wantedRoom, target);
    this.#watchForRoom(isFull ? target : undefined);
    let signals = isFull || state === 'listening' ? 0 : WRITABLE;
    if (this.queue.length + this.pending.length > 0) signals |= READABLE;
    if (readShut) signals |= READABLE | READ_HANGUP;
    if ((readShut && writeShut) || (state === 'disconnected' && type !== 'dgram')) signals |= HANGUP;
    if (type !== 'dgram' && target?.state === 'closed') signals |= PEER_CLOSED;
    this.updateSignals(OWN_SIGNALS, reset ? signals | ERROR : signals);
  }

  #watchForRoom(receiver: Socket | undefined): void {
    if (receiver) this.#roomWatch ??= this.core.listen(receiver.waitQueue.vacancies$, () => this.#updateSignals());
    else {
      this.#roomWatch?.unsubscribe();
      this.#roomWatch = undefined;
    }
  }

  #leavePeer(): void {
    // Linux overlooks an empty message at the head of the queue.
    const unread = this.queue.length - (this.queue.first?.bytes.length === 0 ? 1 : 0);
    if (unread > 0 || !this.isAccepted) this.#other?.tell('peerDiscarded');
    this.#other?.tell('peerClosed');
  }

  #release(): void {
    this.unbind?.();
    this.#watchForRoom(undefined);
    this.#other = undefined;
    this.destroy();
    this.closeQueuedHandles();
  }
}
