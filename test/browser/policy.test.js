import { once } from 'node:events';
import { createServer } from 'node:http';
import { buildSync } from 'esbuild';
import { onTestFinished } from 'vitest';
import { root } from '../support/command.js';
import { browserTest, openPage, soon } from './chromium.js';

const APP = `import { createKernel } from './dist/index.js';
  const source = 'local hash = 0 for i = 1, 300000 do hash = hash * 31 ~ i end return tostring(hash & 0xffff)';
  document.body.textContent = await createKernel().evaluate(source);`;

browserTest('under a content security policy without unsafe-eval, hot code is interpreted', async () => {
  const [{ text }] = buildSync({
    stdin: { contents: APP, resolveDir: root },
    bundle: true,
    format: 'esm',
    write: false,
    logLevel: 'error',
  }).outputFiles;
  const server = createServer(({ url }, response) => {
    const isScript = url === '/app.js';
    response.writeHead(200, {
      'content-type': isScript ? 'text/javascript' : 'text/html',
      'content-security-policy': "default-src 'self'",
    });
    response.end(isScript ? text : '<!doctype html><script type="module" src="/app.js"></script>');
  }).listen(0, '127.0.0.1');
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const page = await openPage(`http://127.0.0.1:${server.address().port}/`, { harmless: /script-src|unsafe-eval/ });
  let hash = 0;
  for (let at = 1; at <= 300_000; at++) hash = ((hash * 31) ^ at) & 0xffff;
  await soon(() => page.locator('body').textContent()).toBe(`${hash}`);
});
