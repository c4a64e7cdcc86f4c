import type { Core } from '../kernel/core.js';
import type { Inlet } from '../kernel/scheduler.js';
import { killed } from '../objects/task/endings.js';
import { Job } from '../objects/task/job.js';
import { Process } from '../objects/task/process.js';
import { Thread } from '../objects/task/thread.js';

export type TaskAction = 'suspend' | 'resume' | 'kill';

/**
 * What an inspector may do to a task. Every kernel has one, watched or not, so that inlets have the same numbers either
 * way and a run that was steered from an inspector replays without one.
 */
export class TaskControl {
  readonly #inlet: Inlet<{ readonly action: TaskAction; readonly koid: number }>;
  /** The tasks suspended from here, by KoID, each with what lets go of it. */
  readonly #held = new Map<number, () => void>();

  constructor(private readonly core: Core) {
    this.#inlet = core.scheduler.openInlet(({ action, koid }) => this.#carryOut(action, koid), 'inspector');
  }

  /** Those that would have an effect now. Only a suspension made here can be ended here. */
  actionsFor(koid: number): TaskAction[] {
    const task = this.core.objects.get(koid);
    if (task instanceof Job) return task.parent && !task.ending ? ['kill'] : [];
    if (!(task instanceof Process || task instanceof Thread) || task.state === 'dying') return [];
    return [this.#held.has(koid) ? 'resume' : 'suspend', 'kill'];
  }

  request(action: TaskAction, koid: number): void {
    if (this.actionsFor(koid).includes(action)) this.#inlet.push({ action, koid });
  }

  resumeAll(): void {
    for (const koid of [...this.#held.keys()]) this.request('resume', koid);
  }

  close(): void {
    this.#inlet.close();
  }

  #carryOut(action: TaskAction, koid: number): void {
    if (!this.actionsFor(koid).includes(action)) return;
    const task = this.core.objects.get(koid) as Job | Process | Thread;
    if (action === 'kill' || task instanceof Job) task.kill(killed('killed from the inspector'));
    else if (action === 'suspend') this.#suspend(task);
    else {
      task.resume();
      this.#held.get(koid)?.();
    }
  }

  #suspend(task: Process | Thread): void {
    // A task that a person may yet resume is no part of a deadlock.
    const withdraw = (task instanceof Thread ? task.process : task).job.deadlock.expect();
    const letGo = (): void => {
      this.#held.delete(task.koid);
      ending.unsubscribe();
      withdraw();
    };
    const ending = task.terminated$.subscribe(letGo);
    this.#held.set(task.koid, letGo);
    task.suspend();
  }
}
