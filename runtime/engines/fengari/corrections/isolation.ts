import { between, type Correction, inFunction, keepExports, redefine, replace, replaceAll } from './correction.js';

export const isolation: Correction[] = [
  {
    name: 'no host access',
    reason:
      'fengari reads process.env and Node built-ins at import, and its libraries and binary loader reach the host. ' +
      'Only the compiler and the interpreter are kept.',
    edits: {
      'luaconf.js': [
        replaceAll(/^const conf = .*$/gm, 'const conf = {};'),
        between('const LUA_PATH_SEP ', '/*\n@@ LUA_COMPAT_FLOATSTRING', () => ''),
      ],
      'ldo.js': [
        replaceAll(/^const (lapi|lundump|lparser) .*$/gm, ''),
        replace('lapi.api_checknelems(L, n);\n\n            luaD_poscall', 'luaD_poscall'),
        keepExports('adjust_top', 'luaD_checkstack', 'luaD_inctop', 'luaD_poscall', 'luaD_precall', 'luaD_throw'),
      ],
      'lstate.js': [replaceAll(/^const lapi .*$/gm, ''), keepExports('CallInfo', 'luaE_extendCI')],
      'ldebug.js': [
        replaceAll(/^const lapi .*$/gm, ''),
        replaceAll(/^module\.exports\.(lua_\w+|luaG_traceexec|luaG_errormsg) .*$/gm, ''),
        (source) => `${source}module.exports.funcnamefromcode = funcnamefromcode;\n`,
      ],
      'lobject.js': [between("case 112 /* ('p')", "case 85 /* ('U')", () => '')],
      'defs.js': [],
      'llimits.js': [],
      'lzio.js': [],
    },
  },
  {
    name: 'immutable prototypes',
    reason: 'A prototype remembers its last closure, which would leak between heaps that share system libraries.',
    edits: {
      'lvm.js': [
        replace('getcached(p, cl.upvals, L.stack, base);', 'null;'),
        inFunction('pushclosure', replace('p.cache = ncl;', '')),
      ],
      'lfunc.js': [replace('this.cache = null;', 'this.system = false;')],
    },
  },
  {
    name: 'private string methods',
    reason: "A guest may change the strings' metatable, which system libraries rely on.",
    edits: {
      'ltm.js': [
        redefine('luaT_gettmbyobj', 'L, o, event', 'return L.metafield(o, L.l_G.tmname[event].hash);'),
        replace('module.exports.luaT_init        = luaT_init;', ''),
      ],
    },
  },
];
