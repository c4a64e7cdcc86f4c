import type { HostCall, Json } from '../trace/format.js';
import type { Episode } from '../trace/read.js';
import { fromJson } from '../trace/values.js';

/** Thrown, and caught, within a replay. The message completes "the replay diverged:". */
export class Divergence extends Error {}

const hasEffect = (question: string): boolean => question.startsWith('call ');
const needsHost = (question: string): boolean => /^(call|stat|list|read) /.test(question);

export interface AnswersPosition {
  readonly details: Episode['details'];
  readonly nearest: ReadonlyMap<string, Json>;
}

/**
 * The host's part in a replay. Calls with an effect must come exactly as they were recorded. Mere looks, such as at the
 * time, may be more or fewer in another release: a spare one gets the nearest answer that the trace has,
 * or with none, the replaying kernel's own.
 */
export class RecordedAnswers {
  /** Of the present episode, those not yet used. */
  #details: Episode['details'] = [];
  /** For each look, the latest answer given, or else the first that will be. */
  #nearest = new Map<string, Json>();

  constructor(
    episodes: readonly Episode[],
    private readonly perform: (call: HostCall) => void,
  ) {
    for (const { details } of episodes) {
      for (const detail of details) {
        if (detail[0] === 'ask' && !hasEffect(detail[1]) && !this.#nearest.has(detail[1]))
          this.#nearest.set(detail[1], detail[2]);
      }
    }
  }

  get hasFaults(): boolean {
    return [...this.#nearest.keys()].some((question) => question.startsWith('fault '));
  }

  get position(): AnswersPosition {
    return { details: [...this.#details], nearest: new Map(this.#nearest) };
  }

  set position({ details, nearest }: AnswersPosition) {
    this.#details = [...details];
    this.#nearest = new Map(nearest);
  }

  add({ details }: Episode): void {
    if (details.length > 0) this.#details = this.#details.concat(details);
  }

  /** `ownAnswer` is what the replaying kernel would say. */
  ask(question: string, ownAnswer?: () => unknown): unknown {
    const find = (): number => this.#details.findIndex((detail) => detail[0] === 'ask' && detail[1] === question);
    // What the host did before it answered, such as spawning a script from inside a host function.
    while (this.#performCallBefore(find()));
    const index = find();
    const answer = index < 0 ? this.#nearest.get(question) : this.#details.splice(index, 1)[0]?.[2];
    if (answer === undefined && ownAnswer && !needsHost(question)) return question === 'date' ? 0 : ownAnswer();
    if (answer === undefined)
      throw new Divergence(`the program asked the host "${question}", and the trace has no answer`);
    if (!hasEffect(question)) this.#nearest.set(question, answer);
    return fromJson(answer);
  }

  finish(): void {
    if (this.#details.length === 0) return;
    while (this.#performCallBefore(this.#details.length));
    for (const [, question, answer] of this.#details.splice(0) as (readonly ['ask', string, Json])[]) {
      if (hasEffect(question)) throw new Divergence(`the program did not ask the host "${question}"`);
      this.#nearest.set(question, answer);
    }
  }

  #performCallBefore(end: number): boolean {
    for (let index = 0; index < end; index++) {
      const detail = this.#details[index];
      if (detail?.[0] !== 'inside') continue;
      this.#details.splice(index, 1);
      this.perform(detail[1]);
      return true;
    }
    return false;
  }
}
