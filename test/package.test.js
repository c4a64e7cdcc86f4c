/** The package as a new user gets it: installed into an empty folder, from a tarball and from git. */
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, test } from 'vitest';
import { root, scratch, shell, start } from './support/command.js';
import { examplesIn } from './support/examples.js';

const USER_FILES = {
  'package.json': '{ "private": true, "type": "module" }',
  'main.lua': `local zx = require "zx"
    local job = zx.job.self()
    local spinner = job:spawn { source = "while true do end" }
    local ours, theirs = zx.channel.create()
    job:spawn { path = "child.lua", handles = { theirs } }
    ours:write "ping"
    print((ours:receive()), spinner:kill(), spinner:await())`,
  'child.lua': 'local channel = require("zx").process.handles()[1] channel:write(channel:receive() .. "-pong")',
  'main.ts': `import { createKernel, type Reason } from 'orrery-kernel';
    import { threadMachine } from 'orrery-kernel/machines';
    import { hostDirectory } from 'orrery-kernel/node';

    interface Database {
      get(key: string): Promise<number>;
    }
    const db: Database = { get: async (key) => key.length };

    const kernel = createKernel();
    const rules = await kernel.load({ source: 'function half(n) return n // 2 end' });
    const half: number = await rules.call<number>('half', 8);
    const script = kernel.spawn({
      path: 'main.lua',
      cwd: '/app',
      mounts: { '/app': hostDirectory('.') },
      modules: { db },
    });
    script.stdout$.subscribe((text) => console.log(text.trim()));
    const reason: Reason = (await script.exited).reason;
    console.log(reason, script.actor.getSnapshot().matches('terminated'), threadMachine.id, half);
    kernel.dispose();

    export function mistakes(): void {
      // @ts-expect-error
      kernel.spawn({ source: '', limits: { memory: '16M' } });
      // @ts-expect-error
      script.actor.getSnapshot().matches('sleeping');
    }`,
  'tsconfig.json': '{ "compilerOptions": { "strict": true, "module": "nodenext", "target": "es2022", "types": [] } }',
};

async function succeed(script, cwd) {
  const { status, stdout, stderr } = await shell(`set -e\n${script}`, { cwd });
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

/** The working tree as a repository of its own, so that building it leaves this checkout alone. */
async function snapshot() {
  const copy = scratch();
  const files = await succeed('git ls-files -z --cached --others --exclude-standard', root);
  for (const file of files.split('\0'))
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(copy, file));
  await succeed(
    'git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm snapshot',
    copy,
  );
  return copy;
}

const sources = {
  async 'npm pack'() {
    const copy = await snapshot();
    const output = await succeed(`ln -s "${join(root, 'node_modules')}" node_modules && npm pack --silent`, copy);
    return join(copy, output.trim().split('\n').at(-1));
  },
  'a git URL': async () => `git+file://${await snapshot()}`,
};

/** With nothing on the path but what a new user has. npx may not fetch what the folder lacks. */
async function followTutorial(cwd) {
  const PATH = process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter);
  const env = { ...process.env, PATH, npm_config_yes: 'false' };
  const bash = (script, options) => start('bash', ['-c', script], { input: '', cwd, env, ...options }).done;
  const examples = examplesIn(readFileSync(join(root, 'docs/tutorial.md'), 'utf8'));
  expect(examples.length).toBeGreaterThan(3);
  for (const { check } of examples) await check(bash);
}

test.each(Object.keys(sources))(
  'installed from %s, it runs by command and by library, with types, and as the tutorial says',
  { timeout: 600_000 },
  async (kind) => {
    const folder = scratch(USER_FILES);
    await succeed(`npm install --prefer-offline --no-audit --no-fund "${await sources[kind]()}"`, folder);
    expect(await succeed('node_modules/.bin/orrery run main.lua', folder)).toBe('ping-pong\ttrue\t-1024\n');
    const output = await succeed(`"${join(root, 'node_modules/.bin/tsc')}" -p . && node main.js`, folder);
    expect(output).toBe('ping-pong\ttrue\t-1024\nexited true thread 4\n');
    if (kind === 'npm pack') await followTutorial(folder);
  },
);
