/** The ways a viewer reaches a probe. */
import { type Kernel, runtimeOf } from '../../host/kernel.js';
import { Probe } from '../probe/probe.js';
import { ViewerConnection } from '../probe/viewer-connection.js';
import { asRequest, type Request, type Update } from '../protocol.js';
import type { Connect } from './store.js';

export function linkToKernel(kernel: Kernel): Connect {
  const runtime = runtimeOf(kernel);
  return linkToProbe(() => new Probe(runtime));
}

export function linkToProbe(open: () => Probe): Connect {
  return ({ onUpdate }) => {
    const probe = open();
    const connection = new ViewerConnection(probe, onUpdate);
    return {
      send: (request) => connection.receive(request),
      close() {
        connection.close();
        probe.close();
      },
    };
  };
}

export function linkToPort(port: MessagePort): Connect {
  return ({ onUpdate, onLoss }) => {
    port.onmessage = ({ data }: MessageEvent<Update | null>) => (data ? onUpdate(data) : onLoss());
    return {
      send: (request) => port.postMessage(request),
      close() {
        port.postMessage(null);
        port.close();
      },
    };
  };
}

/** Lets a viewer at the other end of `port` watch a kernel, such as one in a Web Worker. Either end may close. */
export function shareKernel(kernel: Kernel, port: MessagePort): { close(): void } {
  const connect = linkToKernel(kernel);
  if (!(port instanceof MessagePort)) throw new TypeError('port must be a MessagePort');
  const link = connect({ onUpdate: (update) => port.postMessage(update), onLoss: () => {} });
  const close = (): void => {
    if (!port.onmessage) return;
    link.close();
    port.onmessage = null;
    port.postMessage(null);
    port.close();
  };
  port.onmessage = ({ data }: MessageEvent<Request | null>) => {
    const request = asRequest(data);
    if (request) link.send(request);
    else if (data === null) close();
  };
  return { close };
}
