/** An editor, as the protocol's own test client. */
import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { DebugClient } from '@vscode/debugadapter-testsupport';
import { onTestFinished } from 'vitest';
import { cli, scratch, start } from '../support/command.js';

/** Starts `orrery debug`, with those files in a folder. */
export async function openEditor(files, initialize) {
  const cwd = realpathSync(scratch(files));
  const { child } = start(process.execPath, [cli, 'debug']);
  const client = new DebugClient('', '', 'orrery');
  const output = [];
  client.connect(child.stdout, child.stdin);
  // No speed check.
  client.defaultTimeout = 120_000;
  client.on('output', ({ body }) => output.push(body.output));
  onTestFinished(() => void child.kill());
  await client.initializeRequest(initialize);
  /** Does something, and gives the body of the event that follows. */
  const eventAfter = async (name, action) => (await Promise.all([client.waitForEvent(name), action()]))[0].body;
  const stopAfter = async (action) => {
    const body = await eventAfter('stopped', action);
    const [top] = (await client.stackTraceRequest({ threadId: body.threadId })).body.stackFrames;
    return { ...body, top, line: top?.line };
  };
  return {
    client,
    child,
    cwd,
    output,
    eventAfter,
    stopAfter,
    begin: (request, args) => eventAfter('initialized', () => client.send(request, { cwd, ...args })),
    async breakAt(file, ...wanted) {
      const breakpoints = wanted.map((each) => (typeof each === 'number' ? { line: each } : each));
      return (await client.setBreakpointsRequest({ source: { path: join(cwd, file) }, breakpoints })).body.breakpoints;
    },
    run: () => stopAfter(() => client.configurationDoneRequest()),
    runToEnd: () => eventAfter('terminated', () => client.configurationDoneRequest()),
    members: async ({ variablesReference }) => (await client.variablesRequest({ variablesReference })).body.variables,
    value: async (expression, frame) => (await client.evaluateRequest({ expression, frameId: frame?.id })).body.result,
  };
}
