import type { AnyEventObject } from 'xstate';
import type { Ending } from '../../machines/ending.js';
import type { Core } from '../kernel/core.js';
import type { KernelObject } from '../kernel/object.js';
import type { Inlet } from '../kernel/scheduling/scheduler.js';
import { killed } from '../objects/task/endings.js';
import { Job } from '../objects/task/job.js';
import { Process } from '../objects/task/process.js';
import { Thread } from '../objects/task/thread.js';

export type TaskAction = 'suspend' | 'resume' | 'kill';

interface Order {
  readonly action: TaskAction;
  readonly koid: number;
  readonly ending?: Ending;
}

function endingIn({ ending }: AnyEventObject): Ending {
  const { code, reason, message } = ending ?? {};
  if (typeof code !== 'number' || typeof reason !== 'string') return killed('killed by the host');
  return { code, reason: reason as Ending['reason'], ...(typeof message === 'string' && { message }) };
}

/**
 * What an inspector may do to a task, and the host through a task's actor. Every kernel has one, watched or not, so that
 * inlets have the same numbers either way and a run that was steered from an inspector replays without one.
 */
export class TaskControl {
  readonly #inlet: Inlet<Order>;
  /** The tasks suspended from here, by KoID, with what lets go of each suspension. */
  readonly #held = new Map<number, (() => void)[]>();

  constructor(private readonly core: Core) {
    this.#inlet = core.scheduler.openInlet((order) => this.#carryOut(order), 'inspector');
    core.onExternalEvent = (object, event) => this.#onActorEvent(object, event);
  }

  /** Those that would have an effect now. Only a suspension made here can be ended here. */
  actionsFor(koid: number): TaskAction[] {
    const task = this.core.objects.get(koid);
    if (task instanceof Job) return task.parent && !task.ending ? ['kill'] : [];
    if (!(task instanceof Process || task instanceof Thread) || task.state === 'dying') return [];
    return [this.#held.has(koid) ? 'resume' : 'suspend', 'kill'];
  }

  request(action: TaskAction, koid: number, ending?: Ending): void {
    if (this.actionsFor(koid).includes(action)) this.#inlet.push({ action, koid, ...(ending && { ending }) });
  }

  resumeAll(): void {
    for (const koid of [...this.#held.keys()]) this.request('resume', koid);
  }

  close(): void {
    this.#inlet.close();
  }

  /** The machines' other events are the kernel's own. */
  #onActorEvent({ koid }: KernelObject, event: AnyEventObject): void {
    const { type } = event;
    if (type === 'end' || type === 'kill') this.#inlet.push({ action: 'kill', koid, ending: endingIn(event) });
    else if (type === 'suspend' || type === 'resume') this.#inlet.push({ action: type, koid });
  }

  #carryOut({ action, koid, ending }: Order): void {
    if (this.actionsFor(koid).length === 0) return;
    const task = this.core.objects.get(koid) as Job | Process | Thread;
    if (action === 'kill') return task.kill(ending ?? killed('killed from the inspector'));
    if (task instanceof Job) return;
    if (action === 'suspend') return this.#suspend(task);
    const letGo = this.#held.get(koid)?.at(-1);
    if (letGo) task.resume();
    letGo?.();
  }

  #suspend(task: Process | Thread): void {
    // A task that a person may yet resume is no part of a deadlock.
    const withdraw = (task instanceof Thread ? task.process : task).job.deadlock.expect();
    const held = this.#held.get(task.koid) ?? [];
    const letGo = (): void => {
      held.pop();
      if (held.length === 0) this.#held.delete(task.koid);
      ending.unsubscribe();
      withdraw();
    };
    const ending = task.onTermination(letGo);
    this.#held.set(task.koid, held);
    held.push(letGo);
    task.suspend();
  }
}
