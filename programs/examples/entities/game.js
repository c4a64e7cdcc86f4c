// 200 scripted entities that all tick within every frame, though one loops for ever. Serve this folder with Vite.
import { createKernel, LuaError } from 'orrery-kernel';
import firstSource from './entity.lua?raw';

const [COUNT, WIDTH, HEIGHT] = [200, 640, 360];
const STUCK = 'function tick() while true do end end';

class Body {
  x = Math.random() * WIDTH;
  y = Math.random() * HEIGHT;

  move(right, down) {
    if (!Number.isFinite(right + down)) throw new TypeError('expected two numbers');
    this.x = (this.x + (right % WIDTH) + WIDTH) % WIDTH;
    this.y = (this.y + (down % HEIGHT) + HEIGHT) % HEIGHT;
  }
}

const add = (tag, properties) => document.body.appendChild(Object.assign(document.createElement(tag), properties));
document.body.style = 'display: grid; gap: 8px; max-width: 640px; margin: 24px auto; font: 14px system-ui';
add('h1', { textContent: '200 scripted entities' });
const canvas = add('canvas', { width: WIDTH, height: HEIGHT, style: 'background: #14171f; border-radius: 6px' });
const status = add('output');
const editor = add('textarea', { value: firstSource, rows: 9, spellcheck: false, ariaLabel: "The entities' script" });
const problem = add('div', { role: 'alert', textContent: 'Edit the script: it is reloaded as you type.' });

const kernel = createKernel();
const entities = await Promise.all(
  Array.from({ length: COUNT }, async (_, index) => {
    const body = new Body();
    const script = await kernel.load({
      name: 'entity.lua',
      source: index === 0 ? STUCK : firstSource,
      globals: { me: body },
      classes: [{ class: Body, methods: ['move'], get: ['x', 'y'] }],
      budget: { instructions: 20_000 },
      limits: { memory: 1 << 20 },
    });
    return { body, script };
  }),
);

editor.oninput = async () => {
  const reloads = await Promise.allSettled(
    entities.slice(1).map(({ script }) => script.reload({ source: editor.value })),
  );
  problem.textContent = reloads.find(({ reason }) => reason)?.reason.message ?? 'Reloaded.';
};

const context = canvas.getContext('2d');
let frames = 0;

function frame() {
  const failures = [];
  const began = performance.now();
  context.clearRect(0, 0, WIDTH, HEIGHT);
  for (const { body, script } of entities) {
    context.fillStyle = '#7cc4ff';
    try {
      script.callSync('tick', 1 / 60);
    } catch (error) {
      if (!(error instanceof LuaError)) throw error;
      failures.push(error.message);
      context.fillStyle = '#ff6b6b';
    }
    context.fillRect(body.x - 2, body.y - 2, 5, 5);
  }
  const took = `${COUNT - failures.length} ticked in ${(performance.now() - began).toFixed(1)} ms`;
  status.textContent = `Frame ${++frames}: ${took}, and ${failures.length} failed (${failures.at(-1)})`;
  requestAnimationFrame(frame);
}

requestAnimationFrame(frame);
