/** Changes an image at random, and gives it a right checksum again. */
import { seal, unseal } from '../../runtime/host/images/container.ts';
import { readDocument, writeDocument } from '../../runtime/host/images/document.ts';
import { runToEnd } from '../../runtime/host/images/sliced-work.ts';
import { readSection } from '../../runtime/kernel/image/section.ts';
import { GuestObject, GuestTable, Pinned } from '../../runtime/kernel/values.ts';

const LINKS = {
  in: { pinned: (...place) => Object.assign(new Pinned(), { place }), object: (object) => object },
  out: { pinned: ({ place }) => place, object: (object) => object },
};

/** Its two documents, which may be changed in place, and the bytes of its heaps. */
export function takeApart(image) {
  const input = runToEnd(unseal(image));
  const [host, job] = [0, 1].map(() => readDocument(runToEnd(readSection(input, Infinity)), Infinity, LINKS.in));
  return { host, job, heaps: Uint8Array.from(input.take(input.left)) };
}

export const putTogether = ({ host, job, heaps }) =>
  runToEnd(seal([...writeDocument(host), ...writeDocument(job, LINKS.out), heaps]));

function placesIn(holder, places = []) {
  for (const [key, value] of Object.entries(holder)) {
    places.push([holder, key]);
    if (typeof value === 'object' && !ArrayBuffer.isView(value) && !(value instanceof GuestTable))
      placesIn(value, places);
  }
  return places;
}

const ODD = [
  0,
  1,
  2,
  -1,
  0.5,
  4096,
  2 ** 31,
  2 ** 40,
  2 ** 53 - 1,
  Infinity,
  NaN,
  true,
  false,
  undefined,
  '',
  '/',
  '..',
  'x',
  [],
  {},
  new Uint8Array(9),
  new GuestObject('job', 3),
];

export function lieAbout(image, random) {
  const below = (count) => random() % count;
  const choose = (list) => list[below(list.length)];
  const parts = takeApart(image);
  const { heaps } = parts;
  const places = placesIn([parts.host, parts.job]).filter(([holder]) => holder[0] !== parts.host);

  function changeField() {
    const [holder, key] = choose(places);
    const value = holder[key];
    // Mostly something that could well stand there, or the first check would catch it.
    const alike = places.filter(([, other]) => other === key).map(([other]) => other[key]);
    const [way, copy] = [below(8), (each) => (Array.isArray(each) ? [...each] : each)];
    if (way === 0) holder[key] = copy(choose(ODD));
    else if (typeof value === 'number' && way < 4)
      holder[key] = choose([value + 1, value - 1, value * 4096, choose(parts.job.objects ?? [{}])?.koid]);
    else if (Array.isArray(value) && way < 4)
      value.splice(below(value.length + 1), below(2), ...(below(2) && value.length ? [choose(value)] : []));
    else if (typeof value === 'boolean') holder[key] = !value;
    else if (way === 4) holder[key] = undefined;
    else if (typeof value !== 'object' || Number.isNaN(Number(key))) holder[key] = copy(choose(alike));
  }

  function changeByte() {
    // The sources come first, and a change there only makes another program.
    const at = heaps.length - 1 - below(below(3) ? Math.ceil(heaps.length / 2) : heaps.length);
    heaps[at] = choose([
      heaps[at] + 1,
      heaps[at] - 1,
      heaps[at] ^ (1 << below(8)),
      below(26),
      64 + below(8),
      heaps[below(heaps.length)],
    ]);
  }

  const change = below(2) || heaps.length === 0 ? changeField : changeByte;
  for (let left = 1 + below(3); left > 0; left--) change();
  try {
    return putTogether(parts);
  } catch (error) {
    // The changes have made a cycle.
    if (error instanceof RangeError) return lieAbout(image, random);
    throw error;
  }
}
