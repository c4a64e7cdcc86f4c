/**
 * Most programs cannot tell which number an object or a handle got, or whether a thread has begun to wait or has yet to.
 * Schedules that differ only in that are then the same. This watches for the calls that could tell. The first such call
 * in any schedule is reached without them, so it is found, and the search starts again with those differences counted.
 */
import type { GuestObject } from '../../../kernel/values.js';
import { Task } from '../../../objects/task/task.js';
import type { Thread } from '../../../objects/task/thread.js';
import { hasRule, type Syscall } from './syscall-footprints.js';

/** Besides those with a rule for their footprint. A new call counts as one that could tell. */
const CANNOT_TELL =
  /^(file_|script_|directory_|check_|call_|host_|socket_|calendar_|vmo_(create|read|write|size)$|(vmar_map|process_vmar|object_set_name|object_wait_async|thread_yield|task_kill)$)/;
const MAKES_HANDLES = /_(create|spawn|self|duplicate|open|pair|accept)$/;
/** The handles and threads that a job has before its program makes any. */
const SPARE = 8;

export class Introspection {
  /** Whether this run has made such a call. */
  isFound = false;
  /** The handles through which threads have waited, with the thread if it is only one. */
  readonly #awaited = new Map<number, { readonly owner: Thread['process']; waiter: Thread | undefined }>();
  readonly #made = { handles: SPARE, threads: 1, processes: 1 };
  #mayHaveClosed = false;

  noteCall({ thread, name, target, args }: Syscall, awaits: boolean): void {
    const handle = args.count > 0 && args.type(0) === 'userdata' ? (args.view?.(0).value as GuestObject) : undefined;
    const canTell = hasRule(name) ? name === 'channel_call' : !CANNOT_TELL.test(name);
    // A wait on a closed handle fails in one way, and one whose handle is closed meanwhile in another.
    const waitsOnNothing = /_(wait|await|receive)$/.test(name) && handle !== undefined && !target;
    this.isFound ||= canTell || waitsOnNothing || (name === 'object_signal' && target instanceof Task);
    this.#mayHaveClosed = /^(handle_close|job_spawn|channel_write|socket_send)$/.test(name);
    if (MAKES_HANDLES.test(name)) this.#count(thread, name);
    if (!awaits || !handle) return;
    const known = this.#awaited.get(handle.id);
    this.#awaited.set(handle.id, {
      owner: thread.process,
      waiter: !known || known.waiter === thread ? thread : undefined,
    });
  }

  noteLookup(name: string): void {
    this.isFound ||= name === 'check_reveal';
  }

  /** Call it after each step. */
  noteStep(thread: Thread): void {
    const { process } = thread;
    for (const [handle, { owner, waiter }] of this.#mayHaveClosed ? this.#awaited : []) {
      if (owner !== process || process.table.peek(handle)) continue;
      this.isFound ||= waiter !== thread;
      this.#awaited.delete(handle);
    }
    this.#mayHaveClosed = false;
  }

  /** Near a limit, it matters who makes an object first. */
  #count({ process }: Thread, name: string): void {
    const made = this.#made;
    const { limits } = process.job.account;
    made.handles += 2;
    if (name.endsWith('_spawn')) made.threads++;
    if (name === 'job_spawn') made.processes++;
    this.isFound ||=
      made.handles > limits.handles || made.threads > limits.threads || made.processes > limits.processes;
  }
}
