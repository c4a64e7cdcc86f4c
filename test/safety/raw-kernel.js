/** A kernel whose programs can make syscalls directly, on a new object of any kind. */
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { testKernel } from '../support/kernel.js';

export function rawKernel(options) {
  const kernel = testKernel(options);
  const { platform } = runtimeOf(kernel).root;
  const { library } = platform;
  platform.library = (name) => (name === 'raw' ? 'local vm = ... return { vm.sys, vm.identify }' : library(name));
  return kernel;
}

/** Defines `sys`, and `make[kind]()` for each class that a syscall's parameter can name. */
export const MAKERS = `local zx, sys, kept, make = require "zx", require("raw")[1], {}, {}
  local function first(one, other) kept[#kept + 1] = other return one end
  function make.Job() return zx.job.self():create_job() end
  function make.Process() return make.Job():create_process "idle" end
  function make.Thread() return first(make.Process():create_thread "idle") end
  function make.Channel() return first(zx.channel.create()) end
  function make.EventPair() return first(zx.eventpair.create()) end
  function make.Socket() return first(require("unix").pair "stream") end
  function make.Vmo() return zx.vmo.create(4 << 20, { resizable = true }) end
  function make.Vmar() return (zx.process.self():vmar():allocate(8 << 20)) end
  function make.Iommu() return zx.iommu.create "stub" end
  function make.Bti() return make.Iommu():create_bti(1) end
  function make.Pmt() return (make.Bti():pin(make.Vmo(), 0, 4096)) end
  function make.Exception()
    local job = make.Job()
    local channel = job:exception_channel()
    job:spawn { source = "error()" }
    return first(channel:receive_exception(), channel)
  end
  make.Port, make.Timer, make.File, make.Task, make.KernelObject = zx.port.create, zx.timer.create, io.tmpfile, make.Process, make.Channel
`;
