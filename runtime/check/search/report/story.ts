import { OPERATION } from '../../../host/calls/operation.js';
import type { Access, Arguments, Engine, Position, View } from '../../../kernel/engine.js';
import type { Result } from '../../../kernel/values.js';
import type { Call } from '../../../objects/task/call.js';
import type { Thread } from '../../../objects/task/thread.js';
import { shorten, writeValue, writeView } from '../../lua-text.js';
import type { Moment } from '../../trace/format.js';
import { sharesHeap } from '../../tracking/tracker.js';
import type { Syscall } from '../reduction/syscall-footprints.js';
import type { FaultLog } from '../run/fault-injector.js';
import { type HostLog, isLoading, type Payload, type Question } from '../run/host-arrivals.js';
import { type WordUse, wordAt, wordUseOf } from './shared-words.js';
import { StaleReads } from './stale-reads.js';
import { type Note, type Segment, Telling } from './telling.js';

const MOST = { notes: 1000, callers: 8, arguments: 6, characters: 160 };

/** For the calls that send something: which argument that is. */
const SENT: Readonly<Record<string, number>> = {
  channel_write: 1,
  channel_call: 1,
  port_queue: 1,
  socket_send: 1,
  host_send: 0,
};

/** The arguments of a host function follow those that say which it is. */
const FIRST_HOST_ARGUMENT = 2;

/** Whoever does something in a story. Calls take turns on threads, so a call counts by itself. */
type Character = Thread | Call;

const fileAndLineOf = (position: Position | undefined): Pick<Note, 'file' | 'line'> =>
  position ? { file: position.source, line: position.line } : {};

const show = ({ source, line }: Position): string => `${source}:${line}`;

const listed = (values: readonly string[]): string => shorten(values.join(', '), MOST.characters);
const writeValues = (values: readonly Result[]): string => listed(values.slice(0, MOST.arguments).map(writeValue));

function writeArguments(args: Arguments, first: number): string {
  const length = args.view ? Math.min(args.count - first, MOST.arguments) : 0;
  return listed(Array.from({ length }, (_, index) => writeView(args.view?.(first + index) as View)));
}

/** Follows a run, and keeps what a reader needs: its switches between threads and calls, and the host's steps. */
export class Story implements FaultLog, HostLog {
  /** By how many seconds in all the clock was put forward while threads were ready. */
  secondsEarly = 0;
  /** Set by the run. */
  now: () => Moment = () => [0, '', 0];
  /** False once the run has failed or ended. */
  isOpen = true;
  #segments: Segment[] = [];
  #notes: Note[] = [];
  #steps = 0;
  /** Whose step is under way, or was the last. */
  #running: { readonly thread: Thread; readonly character: Character } | undefined;
  #lastCharacter: Character | undefined;
  #word: WordUse | undefined;
  /** The arguments of the host function that is about to be called, and what the running call returns. */
  #arguments = '';
  #result: string | undefined;
  readonly #stale = new StaleReads<Note>();
  readonly #stacks = new Map<Character, readonly Position[]>();
  readonly #starts = new Map<Thread, Position | undefined>();
  /** By their ids, from 1. The main chunk has none. */
  readonly #callNumbers = new Map<number, number>();
  readonly #questions = new Map<Question, { readonly text: string; readonly note: Note | undefined }>();

  constructor(
    private readonly engine: Engine,
    /** The instructions through which threads meet. */
    private readonly sharedInstructions: ReadonlySet<number>,
  ) {}

  tell(): Telling {
    return new Telling(this.#segments, this.#stale.found);
  }

  /** Call it before each step, with the threads that are ready and the one that is to move. */
  beginStep(ready: readonly Thread[], thread: Thread | undefined): void {
    const starter = this.#lastCharacter && this.#ownLine(this.#stacks.get(this.#lastCharacter) ?? []);
    for (const each of ready) if (!this.#starts.has(each)) this.#starts.set(each, each.call ? undefined : starter);
    this.#running = thread && { thread, character: thread.call ?? thread };
    this.#lastCharacter = this.#running?.character;
    this.#steps++;
  }

  noteAccess({ instructionId: site, holder, key, isWrite }: Access): void {
    const isShared = this.sharedInstructions.has(site);
    const named = isShared || this.#running?.thread.call ? this.engine.nameAccess?.() : undefined;
    // A call that returns has no stack left to say where.
    if (named && this.#running?.thread.call) this.#stacks.set(this.#running.character, [named]);
    if (!named || !isShared || !this.#running || (named.value.type === 'function' && !isWrite)) return;
    const value = writeView(named.value);
    const note = this.#addNote(`${isWrite ? 'writes' : 'reads'} ${named.name} = ${value}`, named);
    this.#stale[isWrite ? 'noteWrite' : 'noteRead']({ user: this.#running.character, holder, key, site, value, note });
  }

  noteCall(call: Syscall): void {
    const { name, target, args } = call;
    if (!this.#running) return;
    this.#stackOfRunning();
    this.#word = sharesHeap(call.thread) ? wordUseOf(call) : undefined;
    if (name === 'module_call' || name === 'host_member') this.#arguments = writeArguments(args, FIRST_HOST_ARGUMENT);
    if (name === 'call_return') this.#result = writeArguments(args, 0);
    const content = Object.hasOwn(SENT, name) ? args.view?.(SENT[name] as number) : undefined;
    const text = content && writeView(content);
    if (text && text !== '{}') this.#noteAct(`sends ${text} to ${target?.peer ?? target ?? 'the host'}`);
  }

  note(text: string): void {
    if (this.#running) this.#addNote(text, this.#ownLine(this.#stackOfRunning()));
  }

  noteQuestion(question: Question): void {
    const text = `${question.label}(${this.#arguments})`;
    if (this.isOpen) this.#questions.set(question, { text, note: this.#running && this.#noteAct(`calls ${text}`) });
  }

  noteAnswer(question: Question, isLate: boolean): void {
    const { answer = {}, call, thread } = question;
    const { value, values = value === undefined ? [] : [value] } = answer;
    const error = 'raised' in answer ? writeValue(answer.raised) : answer.error;
    const asked = this.#questions.get(question);
    if (!asked || !this.isOpen) return;
    this.#questions.delete(question);
    const result = values.length === 0 ? '' : ` ${writeValues(values)}`;
    const what = `${asked.text} for ${this.#nameOf(thread, call)}`;
    if (isLate && error !== undefined) this.noteBetweenSteps('the host', `fails ${what}: ${error}`);
    else if (isLate) this.noteBetweenSteps('the host', `answers ${what}${result && ` with${result}`}`);
    else if (asked.note && error !== undefined) asked.note.text += `, which fails: ${error}`;
    else if (asked.note && result) asked.note.text += `, which returns${result}`;
  }

  /** The calls that were under way in an image come before those that the host makes. */
  notePending(calls: readonly Call[]): void {
    for (const id of calls.map(({ request }) => request.id).sort((a, b) => a - b))
      this.#callNumbers.set(id, this.#callNumbers.size + 1);
  }

  noteCommand(payload: Payload): void {
    const action = this.isOpen && this.#describeCommand(payload);
    if (action) this.noteBetweenSteps('the host', action);
  }

  noteBetweenSteps(thread: string, action: string, early = 0): void {
    this.secondsEarly += early;
    this.#segments.push({ koid: 0, first: this.#steps, step: { thread, action }, notes: [], moment: this.now() });
  }

  /** `early` is by how many seconds, if threads were ready. */
  addTimer(early: number | undefined): void {
    this.noteBetweenSteps(
      'a timer',
      early === undefined ? 'fires' : 'fires before the threads that are ready have run',
      early,
    );
  }

  /** Call it after a thread's step, with the syscall that it made. */
  addStep(syscall: string | undefined): void {
    if (!this.#running) return;
    const { thread, character } = this.#running;
    const call = character === thread ? undefined : (character as Call);
    this.#noteWord();
    const earlier = this.#segments.at(-1)?.character === character ? this.#segments.pop() : undefined;
    const notes = earlier?.notes ?? [];
    notes.push(...this.#notes.splice(0));
    notes.splice(0, notes.length - MOST.notes);
    const hasReturned = call !== undefined && thread.call !== call;
    const action = hasReturned ? this.#describeEnd(call) : describe(thread, syscall);
    if (action.startsWith('fails')) this.#stale.noteAct(character);
    const stack = this.#stackOfRunning();
    const isGone = hasReturned || action === 'ends';
    const start = call ? undefined : this.#starts.get(thread);
    const { process } = thread;
    const origin = start ? ` (started at ${show(start)})` : '';
    const step = {
      thread: `${this.#nameOf(thread, call)}${origin}${process.parentPid === 0 ? '' : ` of "${process.name}" (pid ${process.pid})`}`,
      ...fileAndLineOf(this.#ownLine(stack) ?? start),
      action,
      ...(stack.length > 1 && !isGone && { stack: stack.map(show) }),
    };
    // A thread that is being freed has no stack to show.
    const moment = earlier && thread.isTerminated ? earlier.moment : this.now();
    const isSetUp = call && isLoading(call.request) && action === 'returns' && this.#segments.length === 0;
    if (!isSetUp)
      this.#segments.push({ character, koid: thread.koid, first: earlier?.first ?? this.#steps, step, notes, moment });
    this.#running = undefined;
  }

  /** Drops what began after the step of that number. */
  cutAfter(step: number): void {
    this.#segments = this.#segments.filter(({ first, koid }) => (koid === 0 ? first < step : first <= step));
  }

  #nameOf(thread: Thread, call: Call | undefined): string {
    if (!call) return String(thread);
    const { id, name } = call.request;
    return this.#callNumbers.has(id) ? `call ${this.#callNumbers.get(id)} (${name})` : name;
  }

  #describeCommand({ call, end, id, type, value, event }: Payload): string | undefined {
    if (end !== undefined) return `aborts call ${this.#callNumbers.get(id as number) ?? 'of the main chunk'}`;
    if (type === 'send') return `sends ${writeValue(value)}`;
    if (type === 'event') return `queues the event ${writeValues(event ?? [])}`;
    if (type === 'kill' || type === 'suspend' || type === 'resume') return `${type}s the script`;
    if (!call) return undefined;
    const [operation, , ...args] = call.args;
    if (isLoading(call)) return this.#steps > 0 ? 'reloads the script' : undefined;
    if (operation === OPERATION.has) return undefined;
    this.#callNumbers.set(call.id, this.#callNumbers.size + 1);
    return `makes call ${this.#callNumbers.size}: ${call.name}(${writeValues(args)})`;
  }

  #describeEnd({ outcome }: Call): string {
    const result = this.#result;
    this.#result = undefined;
    if ('reason' in outcome) return `fails: ${shorten(outcome.message, MOST.characters)}`;
    return result === undefined ? 'returns' : `returns ${result}`;
  }

  /** What the step has done to a word of memory is known only now. */
  #noteWord(): void {
    const word = this.#word;
    this.#word = undefined;
    if (!word || !this.#running) return;
    const { thread, character: user } = this.#running;
    const { call, address, name, before } = word;
    const after = wordAt(thread, address) ?? before;
    const position = this.#ownLine(this.#stackOfRunning());
    const isWrite = call === 'memory_store' || after !== before;
    const text =
      isWrite && call !== 'memory_store'
        ? `changes ${name} from ${before} to ${after}`
        : `${isWrite ? 'writes' : 'reads'} ${name} = ${after}`;
    const use = { user, holder: thread.process, key: address, site: position && show(position), value: String(after) };
    this.#stale[isWrite ? 'noteWrite' : 'noteRead']({ ...use, note: this.#addNote(text, position) });
  }

  #noteAct(text: string): Note {
    const note = this.#addNote(text, this.#ownLine(this.#stackOfRunning()));
    this.#stale.noteAct(this.#running?.character as Character, note);
    return note;
  }

  #addNote(text: string, position: Position | undefined): Note {
    const note = { ...fileAndLineOf(position), text, moment: this.now() };
    if (this.#notes.push(note) > MOST.notes) this.#notes.shift();
    return note;
  }

  /** Its stack, or the last that it had. */
  #stackOfRunning(): readonly Position[] {
    if (!this.#running) return [];
    const { thread, character } = this.#running;
    const stack = (thread.call ?? thread) === character ? (thread.fiber?.locations(MOST.callers) ?? []) : [];
    if (stack.length > 0) this.#stacks.set(character, stack);
    return this.#stacks.get(character) ?? [];
  }

  /** The innermost place in the file that the thread began in. */
  #ownLine(stack: readonly Position[]): Position | undefined {
    return stack.find(({ source }) => source === stack.at(-1)?.source);
  }
}

function describe(thread: Thread, call: string | undefined): string {
  const reason = thread.process.ending?.reason ?? 'exited';
  if (reason === 'deadlock') return 'starts to wait, and no thread can run';
  if (reason !== 'exited' && reason !== 'killed') return 'fails';
  if (thread.isDying || thread.isTerminated) return 'ends';
  if (thread.whyNotRunning) return thread.whyNotRunning;
  if (thread.isInSyscall) return 'yields';
  return call ? `is pre-empted after ${call}` : 'is pre-empted';
}
