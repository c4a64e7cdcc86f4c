// An order that waits days for an approval. Run `node shop.js FOLDER`, kill it at any time, and run it again.
import { appendFileSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { createKernel, currentCall } from 'orrery-kernel';

const [folder = 'order'] = process.argv.slice(2);
const [imageFile, ledgerFile] = ['order.image', 'ledger.txt'].map((name) => join(folder, name));
mkdirSync(folder, { recursive: true });

// The ledger stands for the warehouse, the mail and the bank, which can be asked what they have done.
const wasDone = (step) => existsSync(ledgerFile) && readFileSync(ledgerFile, 'utf8').split('\n').includes(step);

function carryOut(step) {
  appendFileSync(ledgerFile, `${step}\n`, { flush: true });
  console.log(step);
}

// The image comes first, and has this call under way. So after a kill the script is never further back than its last step.
const durable = (name) => async (item) => {
  const image = await currentCall().script.save();
  writeFileSync(`${imageFile}.new`, image, { flush: true });
  renameSync(`${imageFile}.new`, imageFile);
  carryOut(`shop.${name} ${item}`);
};

// The kill may have come before that step or after it.
function resume({ name, args: [item] }) {
  if (!wasDone(`${name} ${item}`)) carryOut(`${name} ${item}`);
}

const shop = Object.fromEntries(['reserve', 'ask', 'charge', 'ship', 'release'].map((name) => [name, durable(name)]));
const options = { modules: { shop }, output: (text, stream) => process[stream].write(text) };
const source = readFileSync(new URL('order.lua', import.meta.url));
const kernel = createKernel();
const order = existsSync(imageFile)
  ? await kernel.restore(readFileSync(imageFile), { ...options, resume })
  : kernel.spawn({ ...options, name: 'order.lua', source, args: ['piano'] });

const answers = createInterface({ input: process.stdin }).on('line', (line) => order.send(line.trim()));
const { reason, message } = await order.exited;
answers.close();
if (reason !== 'exited') throw new Error(message);
