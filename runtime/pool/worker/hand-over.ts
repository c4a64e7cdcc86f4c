/**
 * The workers' part in a hand-over; caller/route.ts is the caller's. The old worker saves the script and keeps it, standing still and
 * cut off from its caller. It ends with its link once the new worker has it, and goes on only if the caller says `stay`.
 */
import { nextTask } from '../../host/calls/host-collector.js';
import type { Started } from '../../host/hosted-job.js';
import type { Counters } from '../counters.js';
import type { Departure, StreamName } from '../link.js';
import type { Peer } from '../peer.js';
import type { HostRequests, OpenRequest } from './host-requests.js';
import type { Loans } from './loans.js';
import type { Pumps } from './pumps.js';
import type { ServedCalls } from './served-calls.js';

/** A script on a worker, with all that is under way between it and its caller. */
export interface Served extends Started {
  readonly peer: Peer;
  readonly calls: ServedCalls;
  readonly hostRequests: HostRequests;
  readonly loans: Loans;
  readonly pumps: Pumps;
  /** The ids of the requests that wait until the script has taken its messages. */
  readonly senders: Set<number>;
  /** Whether nobody reads its output or its messages. */
  isEvaluation: boolean;
}

/** What the new worker needs besides the image. */
export interface LinkState {
  readonly calls: readonly number[];
  readonly hostRequests: readonly OpenRequest[];
  readonly lastRequestId: number;
  readonly loans: readonly number[];
  readonly streams: readonly StreamName[];
  readonly senders: readonly number[];
  readonly isEvaluation: boolean;
}

export async function awaitReader({ script, senders }: Served, id: number): Promise<void> {
  senders.add(id);
  await script.drained();
  senders.delete(id);
}

/** A script that has been saved. One of these is to be called. */
export interface Departed {
  stay(): void;
  /** After it has been killed. */
  noteEnd(): void;
}

/** Replies to the request itself. If it rejects, the script goes on here. */
export async function depart(served: Served, requestId: number, counters: Counters): Promise<Departed> {
  const { script, process, crossing, peer, calls, hostRequests, loans, pumps, senders, isEvaluation } = served;
  const release = process.job.hold();
  const stay = (): void => {
    counters.add('hand-overs failed');
    calls.hasLeft = false;
    pumps.hurry(false);
    calls.gate.setClosed(false);
    release();
  };
  let atPicture: Pick<LinkState, 'calls' | 'hostRequests'> = { calls: [], hostRequests: [] };
  calls.gate.setClosed(true);
  // What the caller watches goes to it now, and is not in the image.
  pumps.hurry(true);
  try {
    // The caller's last answers reach their threads first.
    await nextTask();
    crossing.onPicture = () => {
      atPicture = { calls: calls.underWay, hostRequests: hostRequests.open };
    };
    const image = await script.save();
    // And the last results and output reach the link.
    await nextTask();
    if (peer.loss !== undefined) throw new Error(peer.loss);
    const { lastRequestId } = peer;
    const state: LinkState = {
      ...atPicture,
      lastRequestId,
      loans: loans.counts,
      streams: pumps.streams,
      senders: [...senders],
      isEvaluation,
    };
    const departure: Departure = { unstarted: calls.gate.heldIds, image, state };
    peer.replyAndDetach(requestId, departure);
    calls.hasLeft = true;
    const noteEnd = (): void => {
      counters.add('hand-overs sent');
      release();
    };
    return { stay, noteEnd };
  } catch (error) {
    stay();
    throw error;
  } finally {
    crossing.onPicture = undefined;
  }
}

/** For a script that has just been restored, and has not run yet. */
export function arrive(served: Served, state: LinkState): void {
  const { script, peer, calls, hostRequests, loans, pumps } = served;
  peer.lastRequestId = state.lastRequestId;
  hostRequests.inherit(state.hostRequests);
  loans.adopt(state.loans, served);
  calls.takeOver(state.calls);
  for (const id of state.senders) void peer.answer(id, () => awaitReader(served, id));
  for (const stream of state.streams) pumps.start(stream);
  served.isEvaluation = state.isEvaluation;
  if (state.isEvaluation)
    for (const unread$ of [script.stdout$, script.stderr$, script.messages$]) unread$.subscribe({});
}
