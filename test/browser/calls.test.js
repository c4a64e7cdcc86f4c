/** The Calls view, on an application with 200 instances, in Chromium. */
import { serveInspector } from 'orrery-kernel/node';
import { expect, onTestFinished } from 'vitest';
import { testKernel } from '../support/kernel.js';
import { browserTest, faintTexts, openPage, soon, viewerIn } from './chromium.js';

const rulesOf = (number) => `local rates = { EUR = ${number} }${'\n'.repeat(80)}
local function convert(order)
  return order.cents * rates[order.currency]
end
function price(order)
  local total = convert(order)
  return total
end
function audit() while true do end end`;

/** The scripts are loaded before the inspector begins. Number 137 has failed twice, many calls ago. */
async function application() {
  const kernel = testKernel();
  const tenants = [];
  for (let number = 0; number < 200; number++) {
    const name = `customers/europe/shop-${number}.lua`;
    tenants.push(await kernel.load({ name, source: rulesOf(number), budget: { instructions: 1e5 } }));
  }
  const server = await serveInspector(kernel);
  onTestFinished(() => server.close());
  await expect(tenants[137].call('audit')).rejects.toThrow('instructions');
  await expect(tenants[137].call('price', { cents: 1, currency: 'GBP' })).rejects.toThrow('arithmetic');
  for (let cents = 0; cents < 60; cents++) tenants[137].callSync('price', { cents, currency: 'EUR' });
  const page = await openPage(server.url, { viewport: { width: 1280, height: 720 } });
  const viewer = viewerIn(page);
  await viewer.panel('Instances').waitFor();
  const texts = async (locator) => (await locator.allInnerTexts()).map((text) => text.replace(/\s+/g, ' '));
  const calls = (list) => texts(page.getByRole('list', { name: list, exact: true }).getByRole('listitem'));
  return { page, tenants, calls, instances: () => texts(page.getByRole('option')), ...viewer };
}

/** Whether none of it is scrolled away or cut off. */
const isInSight = (locator) =>
  locator.evaluate(
    (element) =>
      new Promise((resolve) =>
        new IntersectionObserver(([{ intersectionRatio }]) =>
          resolve(intersectionRatio > 0.99 && element.scrollWidth <= element.clientWidth),
        ).observe(element),
      ),
  );

browserTest('a few keys lead from the name of an instance to its calls, and to the line of its failure', async () => {
  const { page, panel, calls, instances, currentLine } = await application();
  await page.keyboard.press('/');
  await page.keyboard.type('shop-137');
  await page.keyboard.press('Enter');
  await soon(currentLine).toContain('order.cents * rates[order.currency]');
  expect(await instances()).toEqual([expect.stringMatching(/shop-137.lua 138 62 2 /)]);
  expect(await calls('Failed')).toEqual([
    expect.stringMatching(/price error [\d,]+ .* shop-137.lua:83: attempt to perform arithmetic/),
    expect.stringMatching(/audit instructions 100,0\d\d /),
  ]);
  expect(await calls('Recent')).toEqual(
    Array(50).fill(expect.stringMatching(/ price [\d,]+ [\d.]+ [µm]s [\d.]+ [µm]s/)),
  );
  for (const part of ['.listing [aria-current=true] code', '[role=option] .name > :last-child'])
    expect(await isInSight(page.locator(part))).toBe(true);
  for (const colorScheme of ['dark', 'light']) {
    await page.emulateMedia({ colorScheme });
    await soon(() => faintTexts(page)).toEqual([]);
  }
  await panel('Source').getByRole('button', { name: "function 'price'" }).click();
  await soon(currentLine).toContain('local total = convert(order)');
  await panel('Calls').getByRole('button', { name: 'audit' }).click();
  await soon(currentLine).toContain('function audit()');
  expect(await panel('Source').locator('.verdict').textContent()).toContain('limit of 100000 instructions');
});

browserTest('sorting finds the instance that fails, and a breakpoint on its line catches the next call', async () => {
  const { page, tenants, button, instances, currentLine, variables } = await application();
  await button('Failed').click();
  await soon(async () => (await instances())[0]).toContain('shop-137.lua');
  await page.getByRole('option').first().click();
  await button('Breakpoint at line 83').click();
  await soon(() => button('Breakpoint at line 83').getAttribute('aria-pressed')).toBe('true');
  expect(await tenants[136].call('price', { cents: 1, currency: 'EUR' })).toBe(136);
  const result = tenants[137].call('price', { cents: 2, currency: 'EUR' });
  await soon(variables).toEqual([expect.stringContaining('cents = 2')]);
  expect(await currentLine()).toContain('order.cents');
  await page.getByRole('button', { name: 'Resume' }).click();
  expect(await result).toBe(274);
});

browserTest("in the Monitor, Enter selects the filter's first match, whose details lead to its calls", async () => {
  const { page, button, selected, captions, currentLine } = await application();
  await page.getByRole('tab', { name: 'Monitor' }).click();
  await soon(captions).toContain('price returned');
  await page.getByRole('searchbox', { name: 'Filter actors' }).fill('shop-137');
  await page.keyboard.press('Enter');
  await soon(selected).toBe('customers/europe/shop-137.lua');
  await button('62 calls, 2 failed').click();
  await soon(currentLine).toContain('order.cents');
});
