import fengari from 'fengari';

const { lauxlib, lualib } = fengari;

export function openState() {
  const state = lauxlib.luaL_newstate();
  lualib.luaL_openlibs(state);
  return state;
}
