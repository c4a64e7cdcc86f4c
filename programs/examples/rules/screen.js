// A rules engine: 50,000 lines of JSON go through a customer's script. Run it with node.
import { readFile } from 'node:fs/promises';
import { createKernel } from 'orrery-kernel';

/** The ids are beyond 2^53, where JSON.parse would round them. */
function* payments(count) {
  for (let at = 0; at < count; at++) {
    const account = at % 5000 === 1 ? (at - 1) % 997 : at % 997;
    yield `{"id":${2n ** 62n + BigInt(at)},"account":${account},"at":${1_790_000_000_000 + 37 * at},"cents":${(at * 7919) % 100_003}}`;
  }
}

const kernel = createKernel();
const rules = await kernel.load({
  name: 'rules.lua',
  source: await readFile(new URL('rules.lua', import.meta.url)),
  globals: { limit: 99_900 },
  libraries: ['json'],
  budget: { instructions: 100_000 },
});

const { callSync } = rules.within({ results: 'all' });
const flagged = { large: [], rapid: [] };
for (const line of payments(50_000)) {
  const [reason, id] = callSync('screen', line);
  if (reason) flagged[reason].push(id);
}
for (const [reason, ids] of Object.entries(flagged))
  console.log(`${ids.length} ${reason}, the last with the id ${ids.at(-1)}`);
kernel.dispose();
