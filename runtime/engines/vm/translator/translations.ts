/**
 * The guest functions that have been translated. A call of one goes straight into its code, which checks for no breakpoint,
 * so a debugger has to find it here to send it back to the interpreter. Heaps and kernels share code, so there is one list.
 */
import type { Prototype } from '../machine/prototype.js';

/** Whoever pays for the code holds this, so the list keeps nothing alive. */
interface Listing {
  prototype: Prototype | undefined;
}

const listings = new Set<WeakRef<Listing>>();
const collected = new FinalizationRegistry<WeakRef<Listing>>((reference) => listings.delete(reference));

export const translations = {
  /** How many have ever been added. */
  added: 0,

  /** Gives the function that takes it off the list. */
  add(prototype: Prototype): () => void {
    const listing: Listing = { prototype };
    const reference = new WeakRef(listing);
    listings.add(reference);
    collected.register(listing, reference);
    translations.added++;
    return () => {
      listing.prototype = undefined;
    };
  },

  all: (): Prototype[] => [...listings].flatMap((reference) => reference.deref()?.prototype ?? []),
};
