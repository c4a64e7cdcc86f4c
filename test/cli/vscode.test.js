/** The VS Code extension, as it is packed. */
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, root, scratch, start } from '../support/command.js';
import { has } from '../support/packages.js';
import { openEditor } from './editor.js';

const manifest = JSON.parse(readFileSync(join(root, 'runtime/node/vscode/manifest.json'), 'utf8'));
const [{ initialConfigurations, variables }] = manifest.contributes.debuggers;

/** As much of VS Code as the extension uses. */
const VSCODE = `exports.debug = { registerDebugAdapterDescriptorFactory: (type, factory) => ({ type, factory }) };
  exports.commands = { registerCommand: (command) => ({ command }) };
  exports.DebugAdapterExecutable = function (...parts) { this.parts = parts; };`;

async function succeed(command, args, options) {
  const { status, stderr } = await start(command, args, { input: '', ...options }).done;
  expect(status, stderr).toBe(0);
}

test.runIf(has('python3'))("one script packs it, and it starts the project's own adapter", async () => {
  const folder = scratch({ 'node_modules/vscode/index.js': VSCODE, 'project/game/main.lua': '' });
  await succeed('npm', ['run', 'vscode', '--', folder]);
  const vsix = readdirSync(folder).find((name) => name.endsWith('.vsix'));
  await succeed('python3', ['-m', 'zipfile', '--extract', vsix, '.'], { cwd: folder });

  const subscriptions = [];
  createRequire(import.meta.url)(join(folder, 'extension')).activate({ subscriptions });
  const [{ type, factory }, { command }] = subscriptions;
  expect([type, command]).toEqual(['orrery', variables.orreryUrl]);
  const fsPath = join(folder, 'project');
  const describe = () =>
    factory.createDebugAdapterDescriptor({ workspaceFolder: { uri: { fsPath } }, configuration: { cwd: 'game' } });
  expect(describe).toThrow('The package orrery-kernel is not installed in');
  mkdirSync(join(fsPath, 'game/node_modules'));
  symlinkSync(root, join(fsPath, 'game/node_modules/orrery-kernel'), 'junction');
  expect(describe().parts).toEqual(['node', [cli, 'debug'], { cwd: fsPath }]);
});

test.each(initialConfigurations)('the adapter understands its configuration "$name"', async (configuration) => {
  const { client, cwd } = await openEditor({});
  const wanted = configuration.program ?? configuration.trace;
  // Nothing is there, so it must get as far as saying that.
  await expect(client.send(configuration.request, { cwd, ...configuration })).rejects.toThrow(wanted ?? 'url must be');
});
