import { describe, expect, test } from 'vitest';
import { orrery, scratch } from '../support/command.js';
import { sh } from './sh.js';

const files = {
  '/d/poem': 'One fish\ntwo fish\n\nred-fish 42\nend.',
  '/d/bytes': Uint8Array.of(0xff, 0, 10),
  '/d/.hidden': '',
  '/d/sub/inner': 'x\n',
};
const inFolder = (command) => sh(command, { files, cwd: '/d', stdin: 'typed\n' });

test.each([
  ['echo -n a  b; echo', 'a b\n'],
  ['cat sub/inner - sub/inner', 'x\ntyped\nx\n'],
  [`cat bytes | lua -e 'print(io.read("a"):byte(1, -1))'`, '255\t0\t10\n'],
  ['head -2 poem; head -n 0 poem; head -c3 poem', 'One fish\ntwo fish\nOne'],
  ['seq 20 | head | wc -l; seq 3 4', '10\n3\n4\n'],
  ['wc poem sub/inner; wc -cl < poem', '4 7 35 poem\n1 1 2 sub/inner\n5 8 37 total\n4 35\n'],
  ['seq 30000 | wc -w', '30000\n'],
  ['grep -n fish poem', '1:One fish\n2:two fish\n4:red-fish 42\n'],
  ['grep -i ^one poem; grep -vc fish poem; grep d-f poem', 'One fish\n2\nred-fish 42\n'],
  [String.raw`grep '[[:digit:]]+$|^t.*h' poem; grep '\.' poem; grep -F . poem`, 'two fish\nred-fish 42\nend.\nend.\n'],
  ['grep x poem sub/inner; grep -q fish poem; echo $?; grep cod poem; echo $?', 'sub/inner:x\n0\n1\n'],
  ['ls; ls -a sub . poem', 'bytes\npoem\nsub\npoem\n\nsub:\ninner\n\n.:\n.hidden\nbytes\npoem\nsub\n'],
  ['ls -l sub', '-rw        2 2000-01-01 00:00 inner\n'],
  ['mkdir -p a/b a/b; mkdir c; ls a; rm -r a c sub; rm -f poem none; ls', 'b\nbytes\n'],
  ['A=1 env | grep ^A', 'A=1\n'],
  [`lua -e 'x = 2' -e 'print(x)'; echo 'print(..., arg[0]) return 3' > f; lua f a; echo $?`, '2\na\tf\n3\n'],
  ['echo "print(1)" | lua', '1\n'],
  ['sleep 9 & kill $!; wait $!; echo $?; sleep 9 & kill -9 %1; wait %1; echo $?', '143\n137\n'],
  ['sleep 9 & kill -STOP $!; cat /sys/proc/$!/status; kill -s cont $!; wait $!; echo $?', 'stopped0\n'],
  [String.raw`sleep 9 & sleep 1; ps | grep -c '^ +2 +1 +0 waiting +0\.\d\d sleep$'`, '1\n'],
  [`lua -e 'while true do end' & top -n 2 -d 0.2 | grep -c '^ +2 running .* lua$'; kill $!`, '2\n'],
  [
    'help sleep cd',
    'sleep SECONDS\n  Waits. SECONDS may have a fraction.\ncd [DIRECTORY]\n  Changes the working directory.\n',
  ],
  ['wc --help', 'usage: wc [-lwc] [FILE...]\n'],
])('%s', async (command, stdout) => {
  expect(await inFolder(command)).toEqual({ code: 0, stdout, stderr: '' });
});

test.each([
  ['cat none sub', 1, 'cat: none: No such file or directory\ncat: sub: Is a directory\n'],
  ['ls -z', 2, 'ls: unknown option -z\nusage: ls [-1al] [PATH...]\n'],
  ['sleep soon', 2, "sleep: invalid number 'soon'\nusage: sleep SECONDS\n"],
  ['grep [a poem', 2, "grep: a '[' is not closed\nusage: grep [-cFinqv] PATTERN [FILE...]\n"],
  ['mkdir sub', 1, 'mkdir: sub: File exists\n'],
  ['rm sub; rm -r / sub/..', 1, "rm: sub: Is a directory\nrm: will not remove '/'\nrm: will not remove 'sub/..'\n"],
  ['kill 99 %4', 1, 'kill: 99: no such process\nkill: %4: no such job\n'],
  ['kill -loud 1', 2, "kill: unknown signal 'loud'\nusage: kill [-SIGNAL] PID...\n"],
  ['help nothing', 1, "help: no command 'nothing'\n"],
])('%s fails, and says why', async (command, code, stderr) => {
  expect(await inFolder(command)).toEqual({ code, stdout: '', stderr });
});

test('help names every program and every built-in command', async () => {
  const builtIn = `lua -e 'package.path = "/sys/lib/?.lua" for name in pairs(require "sh.builtins") do print(name) end'`;
  const [names, help] = (await sh(`ls /bin; ${builtIn}; echo ==; help`)).stdout.split('==\n');
  const listed = help.split('\n\n')[0].match(/^\S+(?= +[A-Z].*\.$)/gm);
  expect(listed).toEqual(names.trim().split('\n').sort());
});

describe('cp and mv', () => {
  test.each([
    ['cp poem p; cp -r sub s; cp p s; cp -r sub s; ls s s/sub; wc -c p', 's:\ninner\np\nsub\n\ns/sub:\ninner\n35 p\n'],
    ['mv poem sub; mv sub moved; ls . moved', '.:\nbytes\nmoved\n\nmoved:\ninner\npoem\n'],
    ['cp sub/inner /dev/stdout', 'x\n'],
  ])('%s', async (command, stdout) => {
    expect(await inFolder(command)).toEqual({ code: 0, stdout, stderr: '' });
  });

  test.each([
    ['cp poem ./poem', 'cp: poem and ./poem are the same file'],
    ['mv poem .', 'mv: poem and ./poem are the same file'],
    ['cp sub x', 'cp: sub: Is a directory'],
    ['mv sub sub/x', 'mv: sub/x is inside sub'],
    ['mv poem bytes none', 'mv: none: Not a directory'],
    ['cp poem /bin/x', 'cp: /bin/x: Read-only file system'],
    ['cp poem /tmp; mv /tmp/poem poem sub', 'mv: will not overwrite sub/poem with a second file, poem'],
  ])('%s is refused, and loses nothing', async (command, problem) => {
    const result = await inFolder(`${command}; echo $?; cat poem sub/inner`);
    expect(result).toEqual({ code: 0, stdout: `1\n${files['/d/poem']}x\n`, stderr: `${problem}\n` });
  });

  test('between mounts, also when two show the same directory', async () => {
    const folder = scratch({ a: 'one', 'tree/deep/b': 'two' });
    const mounts = ['/m', '/n'].flatMap((point) => ['--mount', `${folder}:${point}:rw`]);
    const command =
      'mv /m/a /n/a; mv /m/tree /tmp; ls /m; mv /tmp/tree /n/back; cat /m/a /m/back/deep/b; ls -a /m /tmp';
    const { stdout, stderr } = await orrery(['sh', ...mounts, '-c', command]);
    expect([stdout, stderr]).toEqual(['a\nonetwo/m:\na\nback\n\n/tmp:\n', '']);
  });
});
