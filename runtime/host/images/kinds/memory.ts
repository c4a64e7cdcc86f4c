/** VMOs, and the regions that map them. */

import { ensure } from '../../../kernel/image/section.js';
import { MEMORY_LIMITS } from '../../../kernel/limits.js';
import { PAGE_BYTES, pagesIn } from '../../../objects/memory/page.js';
import { ALL_PERMISSIONS, Vmar } from '../../../objects/memory/vmar.js';
import { Vmo } from '../../../objects/memory/vmo.js';
import type { Job } from '../../../objects/task/job.js';
import type { Builder } from '../builder.js';
import { kind } from '../records.js';
import { between, bits, flag, list, natural, optional, record, type Shaped, where } from '../shapes.js';

const address = between(0, MEMORY_LIMITS.addressEnd);
const pageBytes = where<Uint8Array>((value) => value instanceof Uint8Array && value.length === PAGE_BYTES);

const VMO = record({
  size: address,
  contentSize: address,
  resizable: flag,
  /** In pages, if it is contiguous. */
  alignment: optional(
    where<number>((value) => typeof value === 'number' && value >= 1 && Number.isInteger(Math.log2(value))),
  ),
  parent: optional(natural),
  /** Where it begins in its parent, if it is a slice. */
  sliceAt: optional(address),
  /** Those that are committed. One without bytes is all zeros. */
  pages: list(record({ index: natural, bytes: optional(pageBytes) })),
});

export const vmoKind = kind(VMO, {
  save(vmo: Vmo, picture) {
    const { size, contentSize, alignment, parent } = vmo;
    const [store, base] = vmo.locate(0);
    return {
      size,
      contentSize,
      resizable: vmo.resizable || undefined,
      alignment,
      parent: parent && picture.koidOf(parent),
      // A parent that has been closed has forgotten its own, and so a slice is cut from the VMO that has the pages.
      ...(store !== vmo && {
        parent: picture.koidOf(parent?.parent ? parent : store),
        sliceAt: base - (parent?.parent ? parent.locate(0)[1] : 0),
      }),
      pages: Array.from(vmo.pages, ([index, { bytes }]) => ({ index, bytes })),
    };
  },

  restore(state, builder, payer) {
    const vmo = builder.hold(makeVmo(state, builder, payer));
    vmo.contentSize = state.contentSize;
    for (const { index, bytes } of state.pages) {
      ensure(state.sliceAt === undefined && index * PAGE_BYTES < vmo.size, 'a page lies outside its VMO');
      vmo.page(index).bytes = bytes;
    }
    return vmo;
  },
});

function makeVmo(
  { size, resizable = false, alignment, parent, sliceAt }: Shaped<typeof VMO>,
  builder: Builder,
  { core, account }: Job,
): Vmo {
  if (parent === undefined) return Vmo.create(core, account, size, { resizable, ...(alignment && { alignment }) });
  const original = builder.find(parent, Vmo);
  // From the end of its parent, a snapshot takes none of the pages.
  return sliceAt === undefined
    ? original.snapshot(original.size, size, account)
    : original.slice(sliceAt, size, account);
}

const VMAR = record({
  start: address,
  end: address,
  permissions: bits,
  /** The root has none, and nor has one that is no longer a part of any process. */
  parent: optional(natural),
  searchFrom: natural,
  mappings: list(
    record({ start: address, end: address, vmo: natural, offset: natural, permissions: bits, allowed: bits }),
  ),
});

export const vmarKind = kind(VMAR, {
  save({ start, end, defaultRights, parent, searchFrom, children, isDismantled }: Vmar, picture) {
    for (const child of children) if (child instanceof Vmar) picture.koidOf(child);
    return {
      start,
      end,
      permissions: defaultRights & ALL_PERMISSIONS,
      parent: parent && !isDismantled ? picture.koidOf(parent) : undefined,
      searchFrom,
      mappings: children.flatMap((child) =>
        child instanceof Vmar
          ? []
          : [{ start: child.start, end: child.end, ...child.view, vmo: picture.koidOf(child.view.vmo) }],
      ),
    };
  },

  restore(state, builder, payer, koid) {
    const region = builder.madeEarly(koid, Vmar) ?? makeRegion(state, builder, payer);
    region.searchFrom = Math.max(region.start, PAGE_BYTES * pagesIn(state.searchFrom));
    for (const { start, end, vmo, offset, permissions, allowed } of state.mappings) {
      builder.later('fill', () => {
        ensure(end > start && offset % PAGE_BYTES === 0, 'a mapping has an impossible range');
        region.map({ vmo: builder.find(vmo, Vmo), offset, permissions, allowed }, { at: start, length: end - start });
      });
    }
    return region;
  },
});

function makeRegion(
  { start, end, parent, ...state }: Shaped<typeof VMAR>,
  builder: Builder,
  { core, account }: Job,
): Vmar {
  const permissions = state.permissions & ALL_PERMISSIONS;
  ensure(end > start, 'a region is empty');
  if (parent !== undefined) return builder.find(parent, Vmar).allocate(permissions, { at: start, length: end - start });
  const region = builder.hold(new Vmar(core, account, undefined, start, end, permissions));
  region.dismantle();
  return region;
}
