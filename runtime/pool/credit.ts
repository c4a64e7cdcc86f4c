/** How far one side may run ahead of the other. */

const ASK_AFTER_BYTES = 1 << 20;
const MOST_BYTES = 4 << 20;
/** About what the other side needs to keep a message, besides its content. */
const MESSAGE_BYTES = 400;

export class Credit {
  #unconfirmed = 0;
  #unasked = 0;

  /**
   * @param confirm Settles once the other side has dealt with all that was sent before.
   * @param onChange Called when `hasRoom` has changed.
   */
  constructor(
    private readonly confirm: () => Promise<unknown>,
    private readonly onChange: () => void,
  ) {}

  get hasRoom(): boolean {
    return this.#unconfirmed < MOST_BYTES;
  }

  /** Notes a message that has been sent. */
  spend(bytes: number): void {
    this.#unasked += bytes + MESSAGE_BYTES;
    if (this.#unasked >= ASK_AFTER_BYTES) {
      const asked = this.#unasked;
      const giveBack = (): void => this.#add(-asked);
      this.#unasked = 0;
      this.confirm().then(giveBack, giveBack);
    }
    this.#add(bytes + MESSAGE_BYTES);
  }

  #add(bytes: number): void {
    const { hasRoom } = this;
    this.#unconfirmed += bytes;
    if (hasRoom !== this.hasRoom) this.onChange();
  }
}
