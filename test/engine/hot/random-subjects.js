/** Makes subjects from a seed: loops, jumps, closures and operators in any arrangement. */
import { createRandom } from '../../../runtime/kernel/random.ts';
import { POOLS, words } from './operands.js';

const OPERATORS = words('+ - * + - * / // % & | ~ << >>');
const COMPARISONS = words('< <= == ~= > >=');
const VARIABLES = words('a b x y up t.x t[1] t[2]');

export function randomSubject(seed) {
  const random = createRandom(seed);
  const pick = (choices) => choices[random() % choices.length];
  const oneOf = (...makers) => pick(makers)();
  let labels = 0;

  const operand = () => (random() % 4 ? pick(VARIABLES) : `(${pick(POOLS.number)})`);
  const condition = () => `${operand()} ${pick(COMPARISONS)} ${operand()}`;
  const expression = () =>
    oneOf(
      () => `${operand()} ${pick(OPERATORS.slice(0, 7))} ${operand()}`,
      () => `(${operand()} ${pick(OPERATORS)} ${pick(words('1 3 31 b'))}) + ${operand()}`,
      () => `${condition()} and ${operand()} or -${operand()}`,
      () => `(${operand()} ${pick(words('<< >>'))} ${1 + (random() % 63)} ${pick(words('& | ~'))} ~y) + x ~ a`,
      () => `pause(${operand()}, ${operand()})`,
      () => `#(box(1) + ${operand()})`,
    );
  /** Every way back uses up `turns`, so the function ends. */
  const again = 'turns > 0 and turn()';

  /** `exits` are the statements that jump out of the block. */
  function block(depth, exits) {
    const inner = (...more) => block(depth - 1, [...exits, ...more]);
    const simple = [
      () => `${pick(VARIABLES)} = ${expression()}`,
      () => `x, y = ${expression()}, x`,
      () => `note(${operand()})`,
      () => `if ${condition()} then ${pick(exits)} end`,
      () => `do local z = ${operand()} t.f = function() z, y = y, z return z end note(t.f(), z) end`,
    ];
    const withLabel = (make) => () => make(`l${labels++}`);
    const compound = [
      () => `if ${condition()} ${pick(['and', 'or'])} ${condition()} then ${inner()} else ${inner()} end`,
      () => `for i = ${pick(['1, 2', '2, 1, -1', '0.5, 2', '1, turns // 4'])} do x = i ${inner('break')} end`,
      () => `for _, v in ${pick(['pairs', 'ipairs'])} { a, b } do y = v ${inner('break')} end`,
      () => `while ${again} do ${inner('break')} end`,
      () => `repeat ${inner('break')} until ${condition()} or not (${again})`,
      withLabel((label) => `do do ${inner(`goto ${label}`)} end ::${label}:: end`),
      withLabel((label) => `do ::${label}:: ${inner(`if ${again} then goto ${label} end`)} end`),
      withLabel(
        (label) => `do ::${label}a:: ${inner()} ::${label}b:: ${inner()}
          if ${condition()} and ${again} then goto ${label}a end if ${again} then goto ${label}b end end`,
      ),
    ];
    const makers = depth > 0 ? [...simple, ...compound] : simple;
    return Array.from({ length: 1 + (random() % 2) }, () => oneOf(...makers)).join(' ');
  }

  return {
    before: 'local up, turns local function turn() turns = turns - 1 return true end',
    body: `b = b or ${pick(POOLS.number)} local x, y, t = 1, 2, { 3, 4, x = 5 } up, turns = 6, 8
      for _ = 1, 2 do ${block(2, ['break'])} ${block(2, ['return x'])} end
      return ${VARIABLES}`,
    pools: ['number'],
    isLarge: seed % 4 === 0,
    warm: ['1, 2'],
  };
}
