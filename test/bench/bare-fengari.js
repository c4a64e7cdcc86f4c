import fengari from 'fengari';

const { lua, lauxlib, lualib, to_luastring: toLuaString } = fengari;

export function openState() {
  const state = lauxlib.luaL_newstate();
  lualib.luaL_openlibs(state);
  return state;
}

export function runBare(source) {
  const state = openState();
  if (lauxlib.luaL_dostring(state, toLuaString(source))) throw new Error(lua.lua_tojsstring(state, -1));
  return lua.lua_tonumber(state, -1);
}
