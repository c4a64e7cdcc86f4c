import { type Correction, inFunction, redefine, replace, replaceAll } from './correction.js';

export const storage: Correction[] = [
  {
    name: 'tables and strings',
    reason:
      'String keys collide because their hash drops leading zeros, an empty table takes 400 bytes, and nothing ' +
      'counts memory. The VM uses vm/table.ts and vm/strings.ts instead.',
    edits: {
      'ltable.js': [
        () => `
          module.exports.luaH_new = (L) => L.l_G.newTable();
          module.exports.luaH_get = (L, table, key) => table.get(L, key);
          module.exports.luaH_getstr = (table, name) => table.field(name.hash);
          module.exports.luaH_setfrom = (L, table, key, value) => table.set(L, key, value);`,
      ],
      'lcode.js': [replaceAll(/\(fs\.L,/g, '(fs.ls.L,')],
      'lstring.js': [
        () => `
          module.exports.luaS_bless = (L, bytes) => L.l_G.newString(bytes);
          module.exports.luaS_new = (L, bytes) => L.l_G.newString(bytes.slice());
          module.exports.luaS_newliteral = (L, text) => Object.assign(L.l_G.newText(text), { hash: text });
          module.exports.luaS_eqlngstr = (a, b) => a.equals(b);
          module.exports.luaS_hash = (bytes) => String.fromCharCode(...bytes);
          module.exports.luaS_hashlongstr = (string) => typeof string.hash === 'string' ? string.hash : '';`,
      ],
      'lvm.js': [
        replace('ltable.luaH_getn(h)', 'h.length(L)'),
        replaceAll(
          /for \(; n > 0; n--\) \{\s*ltable\.luaH_setint.*\s*\}/g,
          'if (!L.storeList(h, last - n, ra + 1, n)) { ci.l_savedpc -= i.C === 0 ? 2 : 1; break; }',
        ),
        inFunction(
          'settable',
          replace('if (!slot.ttisnil() || (tm', 'if (!slot.ttisnil()) return slot.setfrom(val);\nif ((tm'),
          replace('ltable.invalidateTMcache(h);', ''),
        ),
        replaceAll(/ltable\.luaH_get\(L, ([\w.]+), key\)/g, '$1.get(L, key)'),
        replace('ltable.luaH_setfrom(L, h, key, val)', 'h.set(L, key, val)'),
        replace('new lobject.LClosure(L, nup)', 'L.l_G.newClosure(p, nup)'),
      ],
      'ltm.js': [replace('ltable.luaH_getstr(mt, luaS_bless(L, __name))', "mt.field('__name')")],
      'lfunc.js': [
        redefine('luaF_newLclosure', 'L, n', 'return L.l_G.newClosure(null, n);'),
        replace('this.id = L.l_G.id_counter++;', 'this.mark = 0; L.l_G.bookPrototype();'),
      ],
    },
  },
  {
    name: 'lasting stack slots',
    reason:
      'Each call deletes and allocates its stack slots and its frame, and each return copies every slot in case ' +
      'a closure holds it. Slots and frames now stay, are booked once, and only captured slots are replaced.',
    edits: {
      'ldo.js': [
        redefine('adjust_top', 'L, newtop', 'L.top = newtop;'),
        redefine('luaD_growstack', 'L, n', 'L.grow(n);'),
        replace('luaD_checkstack(L, LUA_MINSTACK);\n            let ci', 'let ci'),
        replaceAll(/(L\.stack\[[^\]]+\]) = new lobject\.TValue\(LUA_TNIL, null\)/g, '$1.setnilvalue()'),
        inFunction('moveresults', replaceAll(/for \(let i=L\.top;.*\s*delete L\.stack\[i\];/g, '')),
        replace('L.ci.next = null;', ''),
      ],
      'lvm.js': [replaceAll(/delete L\.stack\[--L\.top\]/g, 'L.top--'), replace('oci.next = null;', '')],
      'lparser.js': [replace('delete L.stack[--L.top]', 'L.top--')],
      'lobject.js': [redefine('pushobj2s', 'L, tv', 'L.push(tv);')],
      'lfunc.js': [
        redefine('luaF_findupval', 'L, level', 'return L.capture(level);'),
        redefine('luaF_close', 'L, level', 'L.close(level);'),
      ],
      'lstate.js': [
        redefine('luaE_extendCI', 'L', 'return L.ci = L.ci.next ?? L.addFrame();'),
        replace('this.c_old_errfunc = null;', 'this.depth = this.held = this.drawn = this.steppedPc = 0;'),
        replace('this.c_ctx = null;', ''),
        replaceAll(/NaN/g, '0'),
      ],
    },
  },
];
