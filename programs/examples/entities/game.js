// 200 scripted entities that move in game time, though one loops for ever. Serve this folder with Vite.
import { createKernel, results } from 'orrery-kernel';
import firstSource from './entity.lua?raw';
import { fetchGame, storeGame } from './storage.js';

const [COUNT, WIDTH, HEIGHT] = [200, 640, 360];
const STUCK = 'function live() while true do end end';

const add = (tag, properties) => document.body.appendChild(Object.assign(document.createElement(tag), properties));
document.body.style = 'display: grid; gap: 8px; max-width: 640px; margin: 24px auto; font: 14px system-ui';
add('h1', { textContent: '200 scripted entities' });
const canvas = add('canvas', { width: WIDTH, height: HEIGHT, style: 'background: #14171f; border-radius: 6px' });
const status = add('output');
const speed = add('label', { textContent: 'Speed ' }).appendChild(add('input', { type: 'range', max: 4, value: 1 }));
const buttons = add('fieldset', { style: 'display: flex; gap: 8px; border: 0; margin: 0; padding: 0' });
const editor = add('textarea', { value: firstSource, rows: 15, spellcheck: false, ariaLabel: "The entities' script" });
const problem = add('div', { role: 'alert', textContent: 'Edit the function tick: it is reloaded as you type.' });

function move(entity, right, down) {
  if (!Number.isFinite(right + down)) throw new TypeError('expected two numbers');
  entity.x = (entity.x + (right % WIDTH) + WIDTH) % WIDTH;
  entity.y = (entity.y + (down % HEIGHT) + HEIGHT) % HEIGHT;
  return results(entity.x, entity.y);
}

function live(entity, life = entity.script.call('live')) {
  entity.failure = undefined;
  life.catch((error) => Object.assign(entity, { failure: error.message }));
}

const kernel = createKernel({ clock: 'manual' });
let entities = Array.from({ length: COUNT }, () => ({ x: Math.random() * WIDTH, y: Math.random() * HEIGHT }));
const optionsFor = (entity) => ({
  globals: { move: (right, down) => move(entity, right, down) },
  budget: { burst: 20_000 },
  limits: { memory: 1 << 20 },
});
for (const [index, entity] of entities.entries()) {
  const source = index === 0 ? STUCK : firstSource;
  entity.script = await kernel.load({ ...optionsFor(entity), name: 'entity.lua', source });
  live(entity);
}

editor.oninput = async () => {
  const reload = (entity) =>
    entity.script.reload({ name: 'entity.lua', source: editor.value }).then(() => entity.failure && live(entity));
  const reloads = await Promise.allSettled(entities.slice(1).map(reload));
  problem.textContent = reloads.find(({ reason }) => reason)?.reason.message ?? 'Reloaded.';
};

async function save() {
  const saving = entities.map(async ({ script, ...entity }) => ({ ...entity, image: await script.save() }));
  await storeGame({ source: editor.value, entities: await Promise.all(saving) });
  return 'Saved.';
}

async function restore({ image, ...entity }) {
  entity.script = await kernel.restore(image, optionsFor(entity));
  for (const { name, result } of entity.script.pending) if (name === 'live') live(entity, result);
  return entity;
}

async function load() {
  const game = await fetchGame();
  if (!game) return 'There is no saved game.';
  const restored = await Promise.all(game.entities.map(restore));
  for (const { script } of entities) script.kill();
  [entities, editor.value] = [restored, game.source];
  return 'Loaded.';
}

for (const [textContent, action] of Object.entries({ Save: save, Load: load })) {
  buttons.appendChild(add('button', { textContent })).onclick = async () => {
    buttons.disabled = editor.disabled = true;
    problem.textContent = await action().catch((error) => error.message);
    buttons.disabled = editor.disabled = false;
  };
}

const context = canvas.getContext('2d');
let frames = 0;

requestAnimationFrame(function frame() {
  const began = performance.now();
  // Game time stands still during a save or a load, so that all entities are of one moment.
  if (!buttons.disabled) kernel.advance(speed.value / 60);
  const failures = entities.flatMap(({ failure }) => failure ?? []);
  const took = `${COUNT - failures.length} ticked in ${(performance.now() - began).toFixed(1)} ms`;
  status.textContent = `Frame ${++frames}: ${took}, and ${failures.length} failed (${failures.at(-1)})`;
  context.clearRect(0, 0, WIDTH, HEIGHT);
  for (const { x, y, failure } of entities) {
    context.fillStyle = failure ? '#ff6b6b' : '#7cc4ff';
    context.fillRect(x - 2, y - 2, 5, 5);
  }
  requestAnimationFrame(frame);
});
