/**
 * The inspector's server, on loopback. `server.ts` puts each request to the `AccessGuard`, serves what is in `page.ts`, and
 * connects WebSockets to one `Probe`: a viewer through a `ViewerConnection`, an editor through an `EditorSession`, and a
 * receiver of `@xstate/inspect` through a `LegacyFeed`.
 */
import { type Kernel, runtimeOf } from '../../host/kernel.js';
import { type Check, fields, must } from '../../host/options.js';

export interface InspectorOptions {
  /** The default, 0, takes any free port. */
  readonly port?: number | undefined;
  /** Origins other than the server's own whose pages may connect, such as `http://localhost:5173`. */
  readonly origins?: readonly string[] | undefined;
}

export interface InspectorServer {
  /** The page's address. It holds the token, so whoever has it can read and steer the kernel. */
  readonly url: string;
  /** Also resumes whatever was paused or suspended from the page. */
  close(): Promise<void>;
}

export const isPort = (value: unknown): boolean =>
  Number.isInteger(value) && Number(value) >= 0 && Number(value) < 65_536;

const isOrigin = (value: unknown): boolean =>
  typeof value === 'string' && URL.canParse(value) && new URL(value).origin === value;

const checkOptions = fields({
  port: must('an integer from 0 to 65535', isPort),
  origins: must(
    'an array of origins, such as ["http://localhost:5173"]',
    (value) => Array.isArray(value) && value.every(isOrigin),
  ),
} satisfies Record<keyof InspectorOptions, Check>);

/** Serves the inspector's page, editors that attach, and the WebSocket protocol of `@xstate/inspect`, on loopback. */
export async function serveInspector(kernel: Kernel, options: InspectorOptions = {}): Promise<InspectorServer> {
  const runtime = runtimeOf(kernel);
  checkOptions(options, 'options');
  // Only now: the page and the WebSocket library are large.
  const { startServer } = await import('./server.js');
  const { url, close } = await startServer(runtime, options);
  return { url, close };
}
