import { setup } from 'xstate';
import { effect } from './effect.js';

export type PmtEvent =
  | { type: 'unpin' }
  /** Its handle was closed. After an unpin that means nothing; before one it is a leak. */
  | { type: 'close' }
  /** Its BTI lets go of the quarantine. */
  | { type: 'release' };

/** A pinned memory token. Its pages stay pinned until the driver, or its successor, says that the device is done. */
export const pmtMachine = setup({
  types: { events: {} as PmtEvent },
  actions: { reportUnpin: effect, reportLeak: effect, freePages: effect },
}).createMachine({
  id: 'pmt',
  initial: 'pinned',
  states: {
    pinned: { on: { unpin: { target: 'released', actions: ['freePages', 'reportUnpin'] }, close: 'quarantined' } },
    quarantined: { entry: 'reportLeak', on: { release: { target: 'released', actions: 'freePages' } } },
    released: { type: 'final' },
  },
});
