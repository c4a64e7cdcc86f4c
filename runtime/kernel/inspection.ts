import { Subject } from 'rxjs';
import type { InspectionEvent } from 'xstate';
import type { Core, Inspector } from './core.js';

/**
 * Adapts an inspector to the kernel. Actors are sent their events by kernel code, so XState knows of no sender: it is
 * filled in here. The inspector hears of each event after the step, and what it throws does not reach the kernel.
 */
export function relayTo(inspector: Inspector, core: Core): (event: InspectionEvent) => void {
  const relay = new Subject<InspectionEvent>();
  relay.subscribe(typeof inspector === 'function' ? inspector : (event) => inspector.next?.(event));
  return (event) => {
    const needsSender = event.type === '@xstate.event' && !event.sourceRef;
    const running = needsSender ? core.scheduler.current : undefined;
    const sourceRef = core.acting ?? (running && core.objects.get(running.koid)?.actor);
    const complete = needsSender ? { ...event, sourceRef } : event;
    core.scheduler.exclusively(() => relay.next(complete));
  };
}
