/** A script's calls of its caller's functions, as the worker makes them. */
import { contextTag } from '../../host/async-context.js';
import { type CallNode, HostFrame } from '../../host/calls/nesting.js';
import { type HostAnswer, repeatAnswer } from '../outcomes.js';
import type { Peer } from '../peer.js';

/** A request that awaits its answer, and what made it. */
export type OpenRequest = readonly [id: number, site: string];

const siteOf = ({ thread, label }: HostFrame): string => `${thread} ${label}`;

export class HostRequests {
  /** The ids of the caller's requests for calls that came in an image, which have no tags. */
  readonly adoptedCalls = new WeakMap<CallNode, number>();
  /** Those that Lua waits for, by id. */
  readonly #frames = new Map<number | undefined, HostFrame>();
  /** Those that another worker made, until their threads ask for the answers. */
  readonly #inherited = new Map<string, { readonly id: number; readonly answer: Promise<HostAnswer> }[]>();

  constructor(private readonly peer: Peer) {}

  get open(): OpenRequest[] {
    const inherited = [...this.#inherited].flatMap(([site, list]) => list.map(({ id }): OpenRequest => [id, site]));
    return [...inherited, ...Array.from(this.#frames, ([id, frame]): OpenRequest => [id as number, siteOf(frame)])];
  }

  frameOf(id: number | undefined): HostFrame | undefined {
    return this.#frames.get(id);
  }

  /** The id of the caller's request that a call serves. */
  requestOf(call: CallNode): number | undefined {
    return this.adoptedCalls.get(call) ?? call.context.run(contextTag);
  }

  /** To be called as a host function. */
  call(functionId: number, args: unknown[]): Promise<unknown> {
    const frame = HostFrame.running as HostFrame;
    const cause = (frame.caller && this.adoptedCalls.get(frame.caller)) ?? contextTag();
    let id = 0;
    const answer = new Promise<HostAnswer>((resolve, reject) => {
      id = this.peer.ask('host', [functionId, args], cause, { resolve, reject });
    });
    return this.#await(id, frame, answer);
  }

  inherit(requests: readonly OpenRequest[]): void {
    for (const [id, site] of requests) {
      const answer = this.peer.expect<HostAnswer>(id);
      // Its thread may end before it asks.
      answer.catch(() => {});
      this.#inherited.set(site, [...(this.#inherited.get(site) ?? []), { id, answer }]);
    }
  }

  /** To be called as a restored script's `resume`. Undefined if no other worker made that request. */
  resume(): Promise<unknown> | undefined {
    const frame = HostFrame.running as HostFrame;
    const list = this.#inherited.get(siteOf(frame));
    const request = list?.pop();
    if (list?.length === 0) this.#inherited.delete(siteOf(frame));
    return request && this.#await(request.id, frame, request.answer);
  }

  async #await(id: number, frame: HostFrame, answer: Promise<HostAnswer>): Promise<unknown> {
    this.#frames.set(id, frame);
    frame.signal.addEventListener('abort', () => {
      if (this.#frames.delete(id)) this.peer.notify('abandon', id);
    });
    try {
      return repeatAnswer(await answer);
    } finally {
      this.#frames.delete(id);
    }
  }
}
