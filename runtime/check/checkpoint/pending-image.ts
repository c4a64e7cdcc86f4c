import type { Picture } from '../../host/images/picture.js';
import { write } from '../../host/images/save.js';
import { runToEnd } from '../../host/images/sliced-work.js';
import { ImageError } from '../../kernel/image/error.js';
import type { Image } from './format.js';
import { saveCounts } from './heap-counts.js';

/**
 * The image of a job whose picture has been taken. Its heaps stand still until it next runs, so they need be written only then,
 * and a kernel of many jobs does not hold up its host for all of them at once.
 */
export class PendingImage {
  #state: { readonly picture: Picture } | { readonly outcome: Image<Uint8Array> | ImageError };

  constructor(picture: Picture) {
    this.#state = { picture };
    for (const space of picture.spaces) space.freeze();
    // A save of the host's own would freeze the heaps again.
    picture.script.crossing.onPicture = () => void this.finish();
  }

  get isWritten(): boolean {
    return 'outcome' in this.#state;
  }

  /** Gives the error, if a heap holds what no image can. */
  finish(): Image<Uint8Array> | ImageError {
    if ('outcome' in this.#state) return this.#state.outcome;
    const { picture } = this.#state;
    try {
      const bytes = runToEnd(write(picture, []));
      this.#state = { outcome: { bytes, heaps: picture.heaps.map(saveCounts) } };
    } catch (error) {
      // Whatever went wrong, the run must go on as it would have.
      this.#state = { outcome: error instanceof ImageError ? error : new ImageError('unsavable', String(error)) };
    }
    for (const space of picture.spaces) {
      const { mayHoldGarbage } = space;
      space.thaw();
      space.mayHoldGarbage = mayHoldGarbage;
    }
    picture.script.crossing.onPicture = undefined;
    return this.#state.outcome;
  }
}
