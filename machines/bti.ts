import { and, assign, setup } from 'xstate';
import { effect } from './effect.js';

/** A stub enforces nothing, a passthrough grants all memory or none, and a translating IOMMU grants it by the page. */
export type IommuKind = 'stub' | 'passthrough' | 'translating';

export interface BtiContext {
  iommu: IommuKind;
  /** PMTs that have been neither unpinned nor leaked. */
  pinned: number;
  /** Leaked PMTs that still hold their pages. */
  quarantined: number;
  /** Whether the device has lost all access to memory. */
  revoked: boolean;
}

export type BtiEvent =
  | { type: 'pin' | 'unpin' | 'releaseQuarantine' }
  /** A PMT's handle was closed without an unpin. */
  | { type: 'leak' }
  /** The quarantine was emptied because the device can no longer reach it. */
  | { type: 'pagesReturned' }
  /** The device used an address that is not pinned for that kind of access. */
  | { type: 'badAccess' }
  /** The last handle to the BTI was closed. */
  | { type: 'close' }
  /** The device is gone, and every PMT has been released. */
  | { type: 'unplug' };

/** A passthrough IOMMU cannot take single pages from a device: it takes all, and only then may the pages go back. */
const leak = (target: 'fault' | 'orphaned', warning: 'warnOfLeak' | 'warnOfLeakOnOrphan') =>
  [
    { guard: 'mustRevokeOnLeak', target, actions: ['quarantine', 'revoke', warning, 'returnPages'] },
    { guard: 'hasPins', target, actions: ['quarantine', warning] },
  ] as const;

const whileAlive = {
  unpin: { guard: 'hasPins', actions: 'countUnpin' },
  pagesReturned: { guard: 'mayReturnPages', actions: 'emptyQuarantine' },
  unplug: { target: 'destroyed', actions: 'forgetPmts' },
} as const;

const whileHeld = {
  ...whileAlive,
  leak: leak('fault', 'warnOfLeak'),
  badAccess: { guard: 'noticesBadAccess', target: 'fault', actions: 'revoke' },
  releaseQuarantine: { target: 'active', actions: ['freeQuarantine', 'emptyQuarantine', 'restoreAccess'] },
  close: [{ guard: 'hasQuarantine', target: 'orphaned', actions: 'warnOfOrphanedQuarantine' }, { target: 'orphaned' }],
} as const;

/** A bus transaction initiator: one device's access to memory. It outlives its handles for as long as it has PMTs. */
export const btiMachine = setup({
  types: { context: {} as BtiContext, events: {} as BtiEvent, input: {} as { iommu: IommuKind } | undefined },
  guards: {
    hasPins: ({ context }) => context.pinned > 0,
    hasQuarantine: ({ context }) => context.quarantined > 0,
    hasNoPmts: ({ context }) => context.pinned + context.quarantined === 0,
    mustRevokeOnLeak: ({ context }) => context.pinned > 0 && context.iommu === 'passthrough',
    mayReturnPages: ({ context }) => context.quarantined > 0 && context.iommu === 'passthrough',
    // Once access is revoked, further attempts go unheard: there is no storm of faults.
    noticesBadAccess: ({ context }) => context.iommu === 'translating' && !context.revoked,
  },
  actions: {
    countPin: assign({ pinned: ({ context }) => context.pinned + 1 }),
    countUnpin: assign({ pinned: ({ context }) => context.pinned - 1 }),
    quarantine: assign(({ context }) => ({ pinned: context.pinned - 1, quarantined: context.quarantined + 1 })),
    emptyQuarantine: assign({ quarantined: 0 }),
    forgetPmts: assign({ pinned: 0, quarantined: 0 }),
    revoke: assign({ revoked: true }),
    restoreAccess: assign({ revoked: false }),
    freeQuarantine: effect,
    returnPages: effect,
    warnOfLeak: effect,
    warnOfLeakOnOrphan: effect,
    warnOfOrphanedQuarantine: effect,
    leaveIommu: effect,
  },
}).createMachine({
  id: 'bti',
  context: ({ input }) => ({ iommu: input?.iommu ?? 'stub', pinned: 0, quarantined: 0, revoked: false }),
  initial: 'active',
  states: {
    active: { on: { ...whileHeld, pin: { actions: 'countPin' } } },
    fault: { on: whileHeld },
    orphaned: {
      always: { guard: 'hasNoPmts', target: 'destroyed' },
      on: {
        ...whileAlive,
        leak: [
          { guard: and(['hasPins', 'hasQuarantine']), actions: ['quarantine', 'warnOfLeak'] },
          ...leak('orphaned', 'warnOfLeakOnOrphan'),
        ],
        badAccess: { guard: 'noticesBadAccess', actions: 'revoke' },
      },
    },
    destroyed: { type: 'final', entry: 'leaveIommu' },
  },
});
