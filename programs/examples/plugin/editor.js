// An application with a plugin, whose mistakes it outlives. Run it with node.
import { readFile } from 'node:fs/promises';
import { createKernel } from 'orrery-kernel';

class Document {
  constructor(name, text) {
    this.name = name;
    this.text = text;
  }
}

const handlers = [];
const kernel = createKernel();

await kernel.load({
  name: 'plugin.lua',
  source: await readFile(new URL('plugin.lua', import.meta.url)),
  globals: {
    events: { on: (name, handle) => void handlers.push({ name, handle }) },
    editor: { notify: (text) => console.log(`[plugin] ${text}`) },
  },
  classes: [{ class: Document, get: ['name', 'text'] }],
  budget: { instructions: 1_000_000, seconds: 5 },
});

async function emit(event, ...values) {
  for (const { handle } of handlers.filter(({ name }) => name === event)) {
    await handle(...values).catch((error) => console.log(`[${error.reason}] ${error.message}`));
  }
}

const notes = new Document('notes.txt', 'three short words');
await emit('save', notes);
await emit('close', notes);
await emit('save', notes);
kernel.dispose();
