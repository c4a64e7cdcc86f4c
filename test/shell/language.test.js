import { expect, test } from 'vitest';
import { scratch, start } from '../support/command.js';
import { sh } from './sh.js';

const SHOW = 'for _, word in ipairs({ ... }) do io.write("<", word, ">") end print()';

test.each([
  ['quotes keep blanks and hide syntax', String.raw`show a  'b  $c' "d | e" f\ g '' "\$\"\n" a#b # gone`],
  ['a variable splits unless it is quoted', `X=" a  b "; show $X "$X" x\${X}y $NONE "$NONE" $`],
  ['what a variable holds is never syntax', `X='a; b > c $Y "q"'; show $X`],
  ['a command is replaced by its output', 'show $(echo a; echo b) "$(echo a; echo; echo)" "$(echo "$(echo in)")"'],
  ['an assignment has the status of its command', 'X=$(exit 4); show $?'],
  ['&& and || go by the last status', 'false && show a || show b; true || show c && show d; false | true; show $?'],
  ['a subshell has its own variables', 'X=1; (X=2; show $X; exit 3); show $? $X; X=3 | true; show $X'],
  [
    'output goes to files, and input comes from them',
    'echo a >f; echo b >> f; cat < f; > f; cat f; (echo c) >f; cat f',
  ],
  ['redirections apply from left to right', '(echo e >&2) 2>&1 >f | cat; (echo e >&2; echo o) >f 2>&1; cat f'],
  ['wildcards match file names', 'mkdir d; >a.x >b.x >.c.x >d/e.x; show *.x ?.x "*.x" .*.x */*.x */ *.none a[x'],
  ['a command may span lines', 'show a \\\n b |\n cat &&\n show "c\nd"'],
  ['wait gives the status of a job', '(sleep 0.01; exit 5) & wait $!; show $?; true && show a & wait'],
  [
    'only exported variables reach a command',
    `A=1; export B=2; C=3 sh -c 'echo $A.$B.$C'; unset B; sh -c 'echo $B$C.'`,
  ],
  ['a script gets its arguments', `echo 'echo $# $1; exit 6' > s; sh s 'a b' c; show $?`],
])('%s, as in bash', async (_, command) => {
  const prelude = `show() { for word in "$@"; do printf '<%s>' "$word"; done; echo; }\n`;
  const expected = await start('bash', ['-c', prelude + command], { cwd: scratch(), input: '' }).done;
  const options = { files: { '/tools/show.lua': SHOW }, env: { PATH: '/bin:/tools' }, cwd: '/tmp' };
  expect(expected.stdout).not.toBe('');
  expect(await sh(command, options)).toEqual({ code: expected.status, stdout: expected.stdout, stderr: '' });
});

test('"$@" is each argument by itself', async () => {
  const { stdout } = await sh(`sh -c '/show "$@" $0' name 'a b' ''`, { files: { '/show': SHOW } });
  expect(stdout).toBe('<a b><><name>\n');
});

test('cd changes where the shell and its commands look', async () => {
  expect(await sh('cd; echo a > f; pwd; cat f; cd ..; echo $PWD ~/f; cd -; pwd; cd f')).toEqual({
    code: 1,
    stdout: '/tmp\na\n/ /tmp/f\n/tmp\n',
    stderr: 'sh: cd: f: Not a directory\n',
  });
});

test.each([
  ['nothing', 127, 'sh: nothing: command not found\n'],
  ['cat < /none', 1, 'sh: /none: No such file or directory\n'],
  ['echo a > /bin/new', 1, 'sh: /bin/new: Read-only file system\n'],
  ['echo a | | cat', 2, "sh: syntax error: expected a command before '|'\n"],
  ['echo a >', 2, 'sh: syntax error: expected a file name at the end of the line\n'],
  ["echo 'a", 2, "sh: syntax error: expected a closing ' at the end of the input\n"],
  ['(echo a', 2, "sh: syntax error: expected ')' at the end of the input\n"],
  ['export 1a=b', 1, "sh: export: invalid name '1a'\n"],
  ['exit x', 2, "sh: exit: invalid number 'x'\n"],
])('%s fails, and says why', async (command, code, stderr) => {
  expect(await sh(command)).toEqual({ code, stdout: '', stderr });
});

test('a program that raises has status 1, and the shell goes on', async () => {
  const { stdout, stderr } = await sh('/bad.lua; echo $?', { files: { '/bad.lua': 'error("broken")' } });
  expect(stdout).toBe('1\n');
  expect(stderr).toMatch(/^bad.lua \(pid 2\): \/bad.lua:1: broken\nstack traceback:/);
});

test('at the limit on processes a command fails, and the shell goes on', async () => {
  expect(await sh('sleep 1 & sleep 1; echo $? > /dev/null; wait; echo ok', { limits: { processes: 2 } })).toEqual({
    code: 0,
    stdout: 'ok\n',
    stderr: 'sh: sleep: too many processes or open files\nsh: echo: too many processes or open files\n',
  });
});

test('an endless producer ends with its reader, even if it never checks a write', async () => {
  const { stdout } = await sh(`yes | cat | head -2; lua -e 'while true do print "x" end' | head -1; ps | wc -l`);
  expect(stdout).toBe('y\ny\nx\n4\n');
});

test('a full pipe holds its writer back, and loses nothing', async () => {
  const files = {
    '/writer': 'for n = 1, 4000 do io.write(("x"):rep(1000)) local f = io.open("/tmp/n", "w") f:write(n) f:close() end',
    '/reader': 'require("zx").sleep(100) print(io.open("/tmp/n"):read("n") < 70) os.exit(0)',
  };
  const { stdout } = await sh('/writer | (/reader; wc -c)', { files, limits: { memory: 4 << 20 } });
  expect(stdout).toBe('true\n4000000\n');
});

test('the stages of a pipeline, and jobs in the background, run at once', async () => {
  const now = `lua -e 'print(math.floor(require("zx").now()))'`;
  expect((await sh(`sleep 5 | sleep 5 | sleep 5; ${now}; sleep 5 & sleep 5 & wait; ${now}`)).stdout).toBe('5\n10\n');
});
