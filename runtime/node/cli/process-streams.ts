/** Node's own standard streams as a program's, byte for byte and with back-pressure. */
import { writeSync } from 'node:fs';
import { isatty } from 'node:tty';
import { InputStream } from '../../fs/input-stream.js';
import { type Flow, OutputStream } from '../../fs/output-stream.js';
import type { Stream } from '../../fs/stream.js';
import type { StandardStreams } from '../../host/stdio.js';
import { ERRNO, type Errno, isErrno } from '../../kernel/status.js';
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
  readonly #failures = new Map<NodeJS.WriteStream, Errno>();

  constructor(private readonly onBrokenPipe: () => void) {}

  connect({ core }: Job, name: 'stdout' | 'stderr'): Stream {
    return new OutputStream(core.scheduler, (setFlow) => {
      const target = process[name];
      this.#flows.set(target, setFlow);
      target.on('drain', () => setFlow('flowing'));
      target.on('error', (error) => this.#fail(target, error));
      const write = (bytes: Uint8Array): void => {
        if (core.output.observed) core.scheduler.exclusively(() => core.output.next(bytes));
        this.write(target, bytes);
      };
      const flush = (): Errno | undefined => {
        this.flush();
        return this.#failures.get(target);
      };
      return { isTerminal: target.isTTY === true, write, flush };
    });
  }

  /** Why some of the standard output was lost, if it was. */
  get loss(): string | undefined {
    const failure = this.#failures.get(process.stdout);
    return failure && ERRNO[failure][1];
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
    if (isFile(target)) this.#writeToFile(target, bytes);
    else if (!target.write(bytes) && target.writableNeedDrain) this.#flows.get(target)?.('congested');
  }

  /** Node would tell of a failure only later, when the program has been told that all went well. */
  #writeToFile(target: NodeJS.WriteStream, bytes: Uint8Array): void {
    try {
      for (let at = 0; at < bytes.length; ) at += writeSync(descriptorOf(target), bytes, at);
    } catch (error) {
      this.#fail(target, error as Error);
    }
  }

  #fail(target: NodeJS.WriteStream, { code = '' }: NodeJS.ErrnoException): void {
    if (code === 'EPIPE') return this.onBrokenPipe();
    const failure = isErrno(code) ? code : 'EIO';
    this.#failures.set(target, failure);
    this.#flows.get(target)?.(failure);
  }
}

const descriptorOf = (target: NodeJS.WriteStream): number => (target === process.stdout ? 1 : 2);

/** Node gives pipes, sockets and terminals a socket, and anything else a plain stream. */
const isFile = (target: NodeJS.WriteStream): boolean => !('connect' in target);

export function processStreams(job: Job, output: ProcessOutput): StandardStreams {
  return { stdin: connectInput(job), stdout: output.connect(job, 'stdout'), stderr: output.connect(job, 'stderr') };
}
