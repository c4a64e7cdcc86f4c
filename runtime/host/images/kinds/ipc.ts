/** Channels, events, timers and ports. */

import { Handle, type ObjectClass } from '../../../kernel/handle.js';
import { ensure } from '../../../kernel/image/section.js';
import { Mailbox } from '../../../kernel/mailbox.js';
import type { KernelObject } from '../../../kernel/object.js';
import { SIGNALS } from '../../../kernel/signals.js';
import type { Payload } from '../../../kernel/traffic.js';
import { Channel } from '../../../objects/ipc/channel.js';
import { Event, EventPair } from '../../../objects/ipc/event.js';
import type { Peered } from '../../../objects/ipc/peered.js';
import { Port, type Watch } from '../../../objects/ipc/port.js';
import { Timer } from '../../../objects/ipc/timer.js';
import type { Builder } from '../builder.js';
import type { Picture } from '../picture.js';
import { HANDLE, kind } from '../records.js';
import {
  bits,
  boolean,
  bytes,
  finite,
  flag,
  integer,
  list,
  natural,
  optional,
  record,
  result,
  type Shaped,
  text,
} from '../shapes.js';
import { hostDeviceNamed, hostDeviceWith } from './devices.js';

export const MESSAGE_FIELDS = { bytes, handles: list(HANDLE), payer: natural };
const MESSAGE = record(MESSAGE_FIELDS);

export const saveMessage = ({ bytes, handles, payer }: Payload, picture: Picture): Shaped<typeof MESSAGE> => ({
  bytes,
  handles: handles.map((handle) => picture.handleOf(handle)),
  payer: picture.payerOf(payer),
});

/** `post` puts it into a queue of `holder`'s. */
export function restoreMessage(
  saved: Shaped<typeof MESSAGE>,
  holder: KernelObject,
  builder: Builder,
  post: (message: Payload) => void,
): void {
  const handles = saved.handles.map((handle) => builder.handle(handle));
  post({ bytes: saved.bytes, handles, payer: builder.accountOf(saved.payer) });
  for (const handle of handles) handle.enterQueue(holder);
}

/** The other end has no record if it has been closed. */
function savePeer({ peer, related }: Peered, picture: Picture): number {
  return peer ? picture.koidOf(peer) : (related?.localKoid ?? 0);
}

function restoreEnd<T extends Peered>(
  koid: number,
  peer: number,
  type: ObjectClass<T>,
  builder: Builder,
  pair: () => [T, T],
): T {
  const early = builder.madeEarly(koid, type);
  if (early) return early;
  const [end, other] = pair();
  builder.hold(other, peer).localKoid = peer;
  return end;
}

const CHANNEL = record({
  peer: natural,
  messages: list(MESSAGE),
  callsMade: natural,
  /** The calls that wait, or have yet to take their replies. */
  calls: list(record({ id: bits, reply: optional(MESSAGE) })),
});

export const channelKind = kind(CHANNEL, {
  save: (channel: Channel, picture) => ({
    peer: savePeer(channel, picture),
    messages: Array.from(channel.inbox, (message) => saveMessage(message, picture)),
    callsMade: channel.callsMade,
    calls: Array.from(channel.calls ?? [], ([id, [reply]]) => ({ id, reply: reply && saveMessage(reply, picture) })),
  }),

  restore({ peer, messages, callsMade, calls }, builder, { core, account }, koid) {
    const channel = restoreEnd(koid, peer, Channel, builder, () => Channel.pair(core, account));
    channel.callsMade = callsMade;
    builder.later('fill', () => {
      for (const message of messages) restoreMessage(message, channel, builder, (each) => channel.enqueue(each));
      for (const { id, reply } of calls) {
        const replies = new Mailbox<Payload>();
        channel.calls ??= new Map();
        ensure(!channel.calls.has(id), 'two calls on a channel have one id');
        channel.calls.set(id, replies);
        if (reply) restoreMessage(reply, channel, builder, (each) => replies.post(each, each.payer, each.bytes.length));
      }
    });
    return channel;
  },
});

export const eventPairKind = kind(record({ peer: natural }), {
  save: (end: EventPair, picture) => ({ peer: savePeer(end, picture) }),
  restore: ({ peer }, builder, { core, account }, koid) =>
    restoreEnd(koid, peer, EventPair, builder, () => EventPair.pair(core, account)),
});

/** With a device, it is the interrupt of one that the host plays. */
export const eventKind = kind(record({ device: optional(text) }), {
  save: (event: Event, { top }) => ({ device: hostDeviceWith(top, event) }),
  restore: ({ device }, builder, { core, account }) =>
    hostDeviceNamed(builder.top, device)?.interrupt.object ?? new Event(core, account),
});

export const timerKind = kind(
  record({ hasFired: flag, armed: optional(record({ deadline: finite, order: natural })) }),
  {
    save: ({ signals, armed }: Timer, picture) => ({
      hasFired: (signals & SIGNALS.SIGNALED) !== 0 || undefined,
      armed: armed && { deadline: picture.localTime(armed.deadline), order: armed.order },
    }),

    restore({ hasFired, armed }, builder, payer) {
      const timer = new Timer(payer);
      if (hasFired) timer.set(-Infinity);
      else if (armed)
        builder.inOrder(armed.order, () => timer.handles.size > 0 && timer.set(builder.kernelTime(armed.deadline)));
      return timer;
    },
  },
);

const WATCH = record({
  handle: natural,
  key: integer,
  signals: bits,
  edge: boolean,
  timestamp: boolean,
  payer: natural,
  order: natural,
});

const PORT = record({
  /** One that no wait has made is a program's own. */
  packets: list(record({ fields: result, payer: natural, watch: optional(WATCH) })),
  watches: list(WATCH),
});

const saveWatch = ({ handle, payer, ...rest }: Watch, picture: Picture): Shaped<typeof WATCH> => ({
  ...rest,
  handle: picture.idOf(handle),
  payer: picture.payerOf(payer),
});

export const portKind = kind(PORT, {
  save: ({ packets, watches }: Port, picture) => ({
    packets: Array.from(packets.entries, ({ item: { fields, watch }, payer }) => ({
      fields,
      payer: picture.payerOf(payer),
      watch: watch && saveWatch(watch, picture),
    })),
    watches: Array.from(watches.keys(), (watch) => saveWatch(watch, picture)),
  }),

  restore({ packets, watches }, builder, { core, account }) {
    const port = new Port(core, account);
    const watchOf = (saved: Shaped<typeof WATCH>, handle: Handle): Watch => ({
      ...saved,
      handle,
      payer: builder.accountOf(saved.payer),
      order: core.clock.nextOrder(),
    });
    builder.later('listen', () => {
      // A packet outlasts the handle that its wait was made through.
      const closed = new Handle(port);
      closed.close();
      for (const { fields, payer, watch } of packets) {
        if (watch)
          port.post(
            { fields, watch: watchOf(watch, builder.handleWith(watch.handle) ?? closed) },
            builder.accountOf(payer),
          );
        else port.queue(fields, builder.accountOf(payer));
      }
    });
    for (const watch of watches) {
      builder.inOrder(watch.order, () => {
        const handle = builder.handleWith(watch.handle);
        if (handle && port.handles.size > 0) port.watch(watchOf(watch, handle));
      });
    }
    return port;
  },
});
