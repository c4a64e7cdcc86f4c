/** Saves and restores the subjects of a run. A restored script takes the place of the one that it came from. */
import { ImageError } from 'orrery-kernel';
import { engineName } from '../../support/engine.js';

/** Scripts ask for these in loops. */
const MOST_USES = 12;
const HAS_IMAGES = engineName !== 'wasm';

const DAMAGES = [
  () => new Uint8Array(0),
  (image, { below }) => image.subarray(0, below(image.length)),
  (image, { below }) => {
    const at = below(image.length);
    return image.with(at, image[at] ^ 1);
  },
];

export class GrindingImages {
  #uses = 0;

  constructor(host, random, kernel) {
    Object.assign(this, { host, random, kernel });
  }

  /** Nothing more is saved or restored. */
  drain() {
    this.#uses = MOST_USES;
  }

  async save(subject) {
    if (this.#uses++ >= MOST_USES) return;
    const { host, random } = this;
    const { instance, sender } = subject;
    const [stop, ids] = [random.below(2) === 0, [...(host.callbackIds.get(instance) ?? [])]];
    const image = await this.#attempt(
      instance.save({ stop }),
      sender ? /holds another|has ended/ : /has ended|cannot save/,
    );
    if (!image) return;
    host.seen.add(stop ? 'a save that stops' : 'a save');
    subject.images.push({ image, ids });
    if (stop) await this.#restore(subject, subject.images.at(-1));
  }

  async restore(subject) {
    if (this.#uses++ >= MOST_USES) return;
    const { host, random, kernel } = this;
    const saved = random.pick(subject.images);
    if (saved && random.below(2) === 0) return this.#restore(subject, saved);
    const bad = random.pick(DAMAGES)(saved?.image ?? new Uint8Array(99), random);
    if (await this.#attempt(kernel.restore(bad), /./)) host.violations.push('a bad image was restored');
    host.seen.add('a bad image');
  }

  async #restore(subject, { image, ids }) {
    const { host, random, kernel } = this;
    const options = {
      ...subject.options,
      classes: random.pick([host.classes, host.classes, []]),
      resume: random.pick([host.resume, host.resume, undefined]),
    };
    const instance = await this.#attempt(kernel.restore(image, options));
    if (!instance) return;
    subject.instance.kill();
    subject.instance = instance;
    host.adopt(instance, subject.options.globals.own_index, ids);
    host.seen.add('a restore');
    for (const { result } of instance.pending) {
      host.seen.add('a pending call');
      void host.follow(() => result);
    }
  }

  /** Gives undefined after a failure, which must be an `ImageError` that is `allowed`. */
  async #attempt(promise, allowed) {
    const { host } = this;
    host.pending++;
    try {
      const result = await promise;
      if (!HAS_IMAGES) host.violations.push('wasm did not refuse an image');
      return result;
    } catch (error) {
      const expected = HAS_IMAGES ? allowed : /engine has no images/;
      if (!(error instanceof ImageError && expected?.test(error.message))) host.violations.push(error.stack);
      host.seen.add(error.kind);
      return undefined;
    } finally {
      host.pending--;
    }
  }
}
