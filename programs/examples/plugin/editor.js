// An application with a plugin, whose mistakes it outlives. Run it with node.
import { readFile } from 'node:fs/promises';
import { createKernel } from 'orrery-kernel';

const handlers = new Map(['save', 'close', 'quit'].map((event) => [event, new Set()]));

function on(event, handler) {
  handlers.get(event).add(handler);
  return () => handlers.get(event).delete(handler);
}

const kernel = createKernel();
await kernel.load({
  name: 'plugin.lua',
  source: await readFile(new URL('plugin.lua', import.meta.url)),
  globals: { events: { on } },
  values: { functions: true },
  output: (text) => process.stdout.write(`[plugin] ${text}`),
  budget: { instructions: 1_000_000, seconds: 5 },
});

const notes = { name: 'notes.txt', text: 'three short words' };
for (const event of ['save', 'close', 'save', 'quit', 'save']) {
  const outcomes = await Promise.allSettled([...handlers.get(event)].map((handle) => handle(notes)));
  for (const { reason: error } of outcomes) if (error) console.log(`[${error.reason}] ${error.message}`);
}
kernel.dispose();
