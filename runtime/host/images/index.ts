/**
 * Images: a script with its job, as bytes. This folder is loaded at the first save or restore. docs/image-format.md describes
 * what is stored.
 *
 * To save, `Settling` brings the job to a state that an image can hold, a `Picture` of its objects is taken in one step, and the
 * engine writes its heaps in slices. A `Restoration` reads the heaps in slices, and a `Builder` then makes the objects in one
 * step. kinds/ has both directions for each kind of object. records.ts and shapes.ts say what is stored, document.ts and
 * container.ts turn that into bytes, and bindings.ts and generations.ts fit it to a new host and a new release.
 */
export { isImageOfInstance, restore, restoreAtOnce, restoreInReplay } from './restore.js';
export { save } from './save.js';
