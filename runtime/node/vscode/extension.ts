/** All the code of the VS Code extension: it starts the project's own `orrery debug`, whose release is the application's. */
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { commands, DebugAdapterExecutable, type DebugSession, debug, type ExtensionContext, window } from 'vscode';

const PACKAGE = 'orrery-kernel/package.json';

function commandFrom(folder: string): string | undefined {
  const require = createRequire(join(folder, 'index.js'));
  try {
    return join(dirname(require.resolve(PACKAGE)), require(PACKAGE).bin.orrery);
  } catch {
    return undefined;
  }
}

function createDebugAdapterDescriptor({ workspaceFolder, configuration }: DebugSession): DebugAdapterExecutable {
  const root = workspaceFolder?.uri.fsPath ?? '.';
  const { cwd = '.', program = 'main.lua' } = configuration;
  const command = commandFrom(dirname(resolve(root, cwd, program))) ?? commandFrom(resolve(root));
  if (!command) throw new Error(`The package orrery-kernel is not installed in ${resolve(root, cwd)}.`);
  // VS Code runs this with its own Node.
  return new DebugAdapterExecutable('node', [command, 'debug'], { cwd: root });
}

/** It has a new token each time that the application starts, so it cannot stand in `launch.json`. */
const askForUrl = (): PromiseLike<string | undefined> =>
  window.showInputBox({ prompt: 'The URL that serveInspector gave', ignoreFocusOut: true });

export function activate({ subscriptions }: ExtensionContext): void {
  subscriptions.push(
    debug.registerDebugAdapterDescriptorFactory('orrery', { createDebugAdapterDescriptor }),
    commands.registerCommand('orrery.askForUrl', askForUrl),
  );
}
