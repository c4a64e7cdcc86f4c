import { Subject } from 'rxjs';
import type { AnyActorRef, InspectionEvent } from 'xstate';
import type { Core, Inspector } from '../core.js';

/** The actor whose effects are running, or else the running thread. The host and the clock are no actors. */
function sender({ acting, scheduler, objects }: Core): AnyActorRef | undefined {
  return acting ?? objects.get(scheduler.current?.koid ?? 0)?.actor;
}

/**
 * Adapts an inspector to the kernel. Actors are sent their events by kernel code, so XState knows of no sender: it is
 * filled in here. The inspector hears of each event after the step, and what it throws does not reach the kernel.
 */
export function relayTo(inspector: Inspector, core: Core): (event: InspectionEvent) => void {
  const relay = new Subject<InspectionEvent>();
  relay.subscribe(typeof inspector === 'function' ? inspector : (event) => inspector.next?.(event));
  return (event) => {
    const complete = event.type === '@xstate.event' && !event.sourceRef ? { ...event, sourceRef: sender(core) } : event;
    core.scheduler.exclusively(() => relay.next(complete));
  };
}

/** Notes when anybody starts to inspect the system of the root actor. */
export function watchInspectors({ system }: AnyActorRef, core: Core): void {
  const { inspect } = system;
  system.inspect = (observer) => {
    core.isInspected = true;
    return inspect(observer);
  };
}
