import type { Kind } from '../records.js';
import { btiKind, iommuKind } from './devices.js';
import { fileKind } from './files.js';
import { channelKind, eventKind, eventPairKind, portKind, timerKind } from './ipc.js';
import { vmarKind, vmoKind } from './memory.js';
import { processKind } from './processes.js';
import { socketKind } from './sockets.js';
import { jobKind, suspendTokenKind } from './tasks.js';
import { threadKind } from './threads.js';

/** By `KernelObject.type`. Exceptions and PMTs are in no image. */
export const KINDS: Readonly<Record<string, Kind | undefined>> = {
  bti: btiKind,
  channel: channelKind,
  event: eventKind,
  eventpair: eventPairKind,
  file: fileKind,
  iommu: iommuKind,
  job: jobKind,
  port: portKind,
  process: processKind,
  socket: socketKind,
  suspend_token: suspendTokenKind,
  thread: threadKind,
  timer: timerKind,
  vmar: vmarKind,
  vmo: vmoKind,
};
