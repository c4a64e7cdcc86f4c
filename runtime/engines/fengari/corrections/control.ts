import { between, type Correction, inFunction, inOpcode, redefine, replace, replaceAll } from './correction.js';

const NEXT_FRAME = 'continue newframe;';

export const control: Correction[] = [
  {
    name: 'fuel',
    reason:
      "A count hook is slow, and its yield lands in the guest's own coroutine.resume. The loop counts instructions " +
      'itself and returns to vm/driver.ts, and work that grows with its operands is counted too.',
    edits: {
      'lvm.js': [
        inFunction(
          'luaV_execute',
          between(
            'let ci = L.ci;',
            'let ra = RA(L, base, i);',
            () => `const g = L.l_G, stack = L.stack;
              newframe: for (;;) {
                let ci = L.ci;
                if (!(ci.callstatus & lstate.CIST_LUA)) return;
                const cl = ci.func.value, k = cl.p.k, base = ci.l_base, code = ci.l_code;
                if (g.loading && !cl.p.system) throw L.errorAt('', 'a system library cannot call this function while it loads');
                for (;;) {
                  if (g.fuel <= g.floor) return;
                  g.fuel--;
                  let i = code[ci.l_savedpc++];
                  `,
          ),
          (source) => `${source}}`,
        ),
        inOpcode('VARARG', replace('b = n;', 'if (L.growsToward(n)) { ci.l_savedpc--; break; } $& g.fuel -= n >> 1;')),
        inOpcode('LOADNIL', replace('for (', 'g.fuel -= i.B >> 3; $&')),
        replaceAll(/t = tm;/g, 'L.spend(1); $&'),
      ],
      'ldo.js': [
        inFunction('moveresults', replace('switch (wanted)', 'L.l_G.fuel -= (nres + Math.abs(wanted)) >> 2; $&')),
        replaceAll(/if \(L\.hookmask & [^\n]*\)\n.*;/g, ''),
        inFunction(
          'luaD_poscall',
          between('if (L.hookmask', 'let res', () => ''),
        ),
      ],
      'ldebug.js': [inFunction('varinfo', replace('let kind = null;', '$& L.spendOnNames(ci);'))],
    },
  },
  {
    name: 'no recursion',
    reason:
      'Metamethods, iterators and built-ins call Lua on the JavaScript stack, where nothing can pause without a ' +
      'throw. Now they set up the call and return, and the interrupted instruction is finished afterwards.',
    edits: {
      'ltm.js': [
        inFunction('luaT_callTM', (source) => `${source.split('if (L.ci.callstatus')[0]}L.defer(func, hasres);`),
        redefine('luaT_callorderTM', 'L, p1, p2, event', 'return luaT_callbinTM(L, p1, p2, null, event) || null;'),
      ],
      'ldo.js': [
        replaceAll(/if \(typeof n !== "number".*\n.*/g, 'if (typeof n !== "number") { ci.c_k = n; return false; }'),
        replace('ci.callstatus = 0;', '$& ci.held = ci.drawn = 0; L.l_G.fuel -= 2;'),
        redefine('luaD_throw', 'L', 'throw L.errorOnTop();'),
      ],
      'ldebug.js': [
        redefine('luaG_runerror', 'L, fmt, ...argp', 'throw L.runtimeError(lobject.luaO_pushvfstring(L, fmt, argp));'),
      ],
      'lvm.js': [
        ...['EQ', 'LT', 'LE'].map((opcode) =>
          inOpcode(
            opcode,
            replaceAll(
              /if \((luaV_.*\)) !== i\.A\)/g,
              'const holds = $1; if (L.deferred >= 0) return; if (holds !== i.A)',
            ),
          ),
        ),
        inFunction('luaV_lessequal', replace('L.ci.callstatus ^= lstate.CIST_LEQ;', '')),
        inFunction('luaV_equalobj', replaceAll(/let tv = new[\s\S]*/g, 'ltm.luaT_callTM(L, tm, t1, t2, null, 1);')),
        inFunction('luaV_concat', replace('ltm.luaT_trybinTM(', 'return $&')),
        replaceAll(/luaV_concat\(L, (total|c - b \+ 1)\);/g, 'luaV_concat(L, $1, true); if (L.deferred >= 0) return;'),
        inOpcode('TFORCALL', replace('ldo.luaD_call(L, cb, i.C);', `if (!ldo.luaD_precall(L, cb, i.C)) ${NEXT_FRAME}`)),
        inOpcode(
          'RETURN',
          (source) => `${source.split('if (ci.callstatus & lstate.CIST_FRESH)')[0]}
            if (L.ci.callstatus & lstate.CIST_LUA) luaV_finishOp(L);
            ${NEXT_FRAME}`,
        ),
        inOpcode(
          'TAILCALL',
          replace('} else {', `} else if (!(L.ci.callstatus & lstate.CIST_LUA)) ${NEXT_FRAME} else {`),
        ),
      ],
    },
  },
  {
    name: 'tail calls into system code',
    reason: "A system function stands for a C function, so a tail call to or from one keeps the caller's frame.",
    edits: {
      'lvm.js': [
        inOpcode(
          'TAILCALL',
          replace('let nci = L.ci;', `if (L.ci.func.value.p.system !== cl.p.system) ${NEXT_FRAME} $&`),
        ),
      ],
    },
  },
  {
    name: 'long strings',
    reason:
      'Joining or comparing long strings is one instruction. It becomes a call that can pause and reserve memory.',
    edits: {
      'lvm.js': [
        replace('const luaV_concat = function(L, total)', 'const luaV_concat = function(L, total, mayPause)'),
        replace('let buff = new Uint8Array(tl);', 'if (mayPause && L.l_G.strings.deferJoin(L, n, tl)) return; $&'),
        replace('luaS_eqlngstr(t1.tsvalue(), t2.tsvalue())', 'L.l_G.strings.equal(L, t1, t2)'),
        replace('l_strcmp(l.tsvalue(), r.tsvalue()) < 0', 'L.l_G.strings.less(L, l, r, false)'),
        replace('l_strcmp(l.tsvalue(), r.tsvalue()) <= 0', 'L.l_G.strings.less(L, l, r, true)'),
      ],
    },
  },
];
