/** Node's own standard streams as a program's, byte for byte and with back-pressure. */
import { isatty } from 'node:tty';
import { InputStream } from '../../fs/input-stream.js';
import { type Flow, OutputStream } from '../../fs/output-stream.js';
import type { Stream } from '../../fs/stream.js';
import type { StandardStreams } from '../../host/stdio.js';
import type { Job } from '../../objects/task/job.js';

/** Reads only when a program does, so that input meant for a later command is left alone. */
function connectInput({ core, account }: Job): Stream {
  return new InputStream(core.scheduler, account, (push) => {
    let isListening = false;
    const onData = (chunk: Buffer): void => {
      process.stdin.pause();
      push(new Uint8Array(chunk));
    };
    const onEnd = (): void => push(null);
    return {
      isTerminal: isatty(0),
      request() {
        if (!isListening) process.stdin.on('data', onData).on('end', onEnd).on('error', onEnd);
        isListening = true;
        process.stdin.resume();
      },
      close() {
        if (isListening) process.stdin.off('data', onData).destroy();
      },
    };
  });
}

/** Joins a turn's writes to one stream into one, and keeps the order between the two streams. */
export class ProcessOutput {
  #target: NodeJS.WriteStream | undefined;
  #chunks: Uint8Array[] = [];
  readonly #flows = new Map<NodeJS.WriteStream, (flow: Flow) => void>();

  constructor(private readonly onBrokenPipe: () => void) {}

  connect({ core }: Job, name: 'stdout' | 'stderr'): Stream {
    return new OutputStream(core.scheduler, (setFlow) => {
      const target = process[name];
      this.#flows.set(target, setFlow);
      target.on('drain', () => setFlow('flowing'));
      target.on('error', (error: NodeJS.ErrnoException) =>
        error.code === 'EPIPE' ? this.onBrokenPipe() : setFlow('broken'),
      );
      const write = (bytes: Uint8Array): void => {
        core.output.next(bytes);
        this.write(target, bytes);
      };
      return { isTerminal: target.isTTY === true, write };
    });
  }

  write(target: NodeJS.WriteStream, bytes: Uint8Array): void {
    if (target !== this.#target) this.flush();
    if (this.#chunks.length === 0) queueMicrotask(() => this.flush());
    this.#target = target;
    this.#chunks.push(bytes);
  }

  flush(): void {
    const target = this.#target;
    if (!target || this.#chunks.length === 0) return;
    const bytes = Buffer.concat(this.#chunks.splice(0));
    if (!target.write(bytes) && target.writableNeedDrain) this.#flows.get(target)?.('congested');
  }
}

export function processStreams(job: Job, output: ProcessOutput): StandardStreams {
  return { stdin: connectInput(job), stdout: output.connect(job, 'stdout'), stderr: output.connect(job, 'stderr') };
}
