import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { hostDirectory } from 'orrery-kernel/node';
import { describe, expect, test } from 'vitest';
import { scratch } from '../support/command.js';
import { printed, run } from '../support/kernel.js';

test("require, loadfile and dofile read the job's files, and a module may block while it loads", async () => {
  const lines = await printed(
    `print(require("pkg.slow").name, require "pkg.slow" == package.loaded["pkg.slow"], zx.now(), (require "pkg"))
     print(dofile "/value.lua", loadfile("/value.lua", "t", { x = 2 })())
     print(loadfile "/nope.lua")
     print((select(2, pcall(require, "broken")):gsub("%s+", " ")))
     print(select(2, pcall(require, "nope")):match "no file '/lib/nope.lua'")`,
    {
      files: {
        '/lib/pkg/slow.lua': 'require("zx").sleep(1) return { name = ... }',
        '/lib/pkg/init.lua': '',
        '/value.lua': 'return x or 1',
        '/broken.lua': 'x =',
      },
    },
  );
  expect(lines).toEqual([
    'pkg.slow true 1.0 true',
    '1 2',
    'nil cannot open /nope.lua: No such file or directory',
    "error loading module 'broken' from file './broken.lua': ./broken.lua:1: unexpected symbol near <eof>",
    "no file '/lib/nope.lua'",
  ]);
});

const PROGRAM = 'print("é")\nerror("here")\n';
const utf16 = (text) => Buffer.from(`\uFEFF${text}`, 'utf16le');

test.each([
  ['a byte-order mark', Buffer.from(`\uFEFF${PROGRAM}`), 2],
  ['CRLF', Buffer.from(PROGRAM.replaceAll('\n', '\r\n')), 2],
  ['a shebang', Buffer.from(`#!/usr/bin/env lua\n${PROGRAM}`), 3],
  ['a mark, a shebang and CRLF', Buffer.from(`\uFEFF#!lua\n${PROGRAM}`.replaceAll('\n', '\r\n')), 3],
  ['UTF-16, little-endian', utf16(PROGRAM), 2],
  ['UTF-16, big-endian', utf16(`#!lua\n${PROGRAM}`).swap16(), 3],
])('a script saved with %s runs, however it is loaded', async (_, saved, line) => {
  const files = { '/mé nu.lua': saved };
  const ways = [
    run(saved),
    run(undefined, { path: '/mé nu.lua', files }),
    run('require "mé nu"', { files }),
    run('dofile "mé nu.lua"', { files }),
    run('dofile()', { stdin: saved }),
  ];
  for (const { stdout, message } of await Promise.all(ways)) {
    expect(stdout).toBe('é\n');
    expect(message).toContain(`:${line}: here`);
  }
});

test('Latin-1 bytes in a string stay as they are', async () => {
  expect((await run(Buffer.from('print(("é"):byte(1, -1))', 'latin1'))).stdout).toBe('233\n');
});

test('a large file keeps its bytes across pages, and a hole reads as zeros', async () => {
  const lines = await printed(`
    local file, text = io.tmpfile(), ("0123456789"):rep(20000)
    file:write(text); file:seek("set", 300000); file:write "end"
    file:seek("set", 65530); print(file:read(12))
    file:seek "set"; print(file:read "a" == text .. ("\\0"):rep(100000) .. "end")`);
  expect(lines).toEqual(['012345678901', 'true']);
});

test("a child's standard streams can be files", async () => {
  const lines = await printed(
    `local output = io.tmpfile()
     zx.job.self():spawn({ source = "io.write(io.read('a'):upper())", stdin = io.open "/in", stdout = output }):await()
     output:seek "set"; print(output:read "a")`,
    { files: { '/in': 'quiet' } },
  );
  expect(lines).toEqual(['QUIET']);
});

describe('a host directory', () => {
  function mounted(writable) {
    const folder = scratch({
      'secret.txt': 'secret',
      'inside/a.txt': 'a',
      'inside/sub/b.txt': 'b',
      'inside-twin/c.txt': 'c',
    });
    const inside = join(folder, 'inside');
    for (const [link, target] of Object.entries({
      file: '../secret.txt',
      up: '..',
      twin: '../inside-twin',
      dangling: '../new.txt',
      fine: 'sub',
    })) {
      symlinkSync(target, join(inside, link));
    }
    execFileSync('mkfifo', [join(inside, 'fifo')]);
    return { folder, inside, mounts: { '/data': hostDirectory(inside, { writable }) } };
  }

  test('is read-only unless asked', async () => {
    const { mounts } = mounted();
    const lines = await printed(
      `print(io.open("/data/a.txt"):read "a", io.open("/data/fine/b.txt"):read "a")
       for _, mode in ipairs { "w", "a", "r+" } do print(io.open("/data/a.txt", mode)) end
       print(os.remove "/data/a.txt")
       print(os.rename("/data/a.txt", "/tmp/a.txt"))`,
      { mounts },
    );
    expect(lines).toEqual([
      'a b',
      ...Array(4).fill('nil /data/a.txt: Read-only file system 30'),
      'nil Read-only file system 30',
    ]);
  });

  test('can be changed when it is writable', async () => {
    const { inside, mounts } = mounted(true);
    const lines = await printed(
      `io.open("/data/sub/new é.txt", "w"):write("one"):close()
       io.open("/data/fine/new é.txt", "a"):write("two")
       print(os.rename("/data/sub/new é.txt", "/data/moved.txt"), os.remove "/data/sub/b.txt", os.remove "/data/sub")
       print(os.rename("/data/a.txt", "/tmp/a.txt"))
       print(os.remove "/data")`,
      { mounts },
    );
    expect(lines).toEqual([
      'true true true',
      'nil Invalid cross-device link 18',
      'nil /data: Device or resource busy 16',
    ]);
    expect(readFileSync(join(inside, 'moved.txt'), 'utf8')).toBe('onetwo');
  });

  test('has no way out, by .. or by a link, and tells nothing of what is outside', async () => {
    const { folder, mounts } = mounted(true);
    const lines = await printed(
      `for _, path in ipairs { "file", "up/secret.txt", "up/missing.txt", "twin/c.txt", "dangling", "fifo", "../inside-twin/c.txt", "a.txt\\0" } do
         print(select(3, io.open("/data/" .. path)), select(3, io.open("/data/" .. path, "w")))
       end
       print(select(3, os.remove "/data/up/secret.txt"), select(3, os.rename("/data/a.txt", "/data/up/a.txt")))
       print(os.remove "/data/file")`,
      { mounts },
    );
    expect(lines).toEqual([...Array(6).fill('13 13'), '2 2', '22 22', '13 13', 'true']);
    expect(readdirSync(folder).sort()).toEqual(['inside', 'inside-twin', 'secret.txt']);
    expect(readFileSync(join(folder, 'secret.txt'), 'utf8')).toBe('secret');
  });

  test('must exist', () => {
    const folder = scratch({ file: '' });
    expect(() => hostDirectory(join(folder, 'gone'))).toThrow(/there is no such directory$/);
    expect(() => hostDirectory(join(folder, 'file'))).toThrow(/it is not a directory$/);
  });
});
