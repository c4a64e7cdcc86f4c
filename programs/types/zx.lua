---@meta zx

--- A call that fails gives nil, the name of a status, and its number.
---@class zx.Handle
---@field close fun(self: zx.Handle): true?, string? # Waits made through this handle end with CANCELED.
---@field duplicate fun(self: zx.Handle, rights?: integer): zx.Handle?, string?
---@field replace fun(self: zx.Handle, rights: integer): zx.Handle?, string? # Consumes the handle.
---@field info fun(self: zx.Handle): table?, string? # koid, type, rights, related_koid, and the fields of its kind.
---@field name fun(self: zx.Handle): string?, string?
---@field set_name fun(self: zx.Handle, name: string): true?, string?
---@field signal fun(self: zx.Handle, clear: integer, set: integer): true?, string?
---@field signal_peer fun(self: zx.Handle, clear: integer, set: integer): true?, string?
---@field wait fun(self: zx.Handle, signals: integer, timeout?: number): integer?, string? # Gives the signals that were seen.
---@field wait_async fun(self: zx.Handle, port: zx.Port, key: integer, signals: integer, options?: { edge: boolean?, timestamp: boolean? }): true?, string?
---@field get_child fun(self: zx.Handle, koid: integer, rights?: integer): zx.Handle?, string?
---@field kill fun(self: zx.Handle): true?, string? # For a job, a process or a thread.
---@field suspend fun(self: zx.Handle): zx.SuspendToken?, string? # For a process or a thread.
---@field exception_channel fun(self: zx.Handle, kind?: "DEBUGGER"): zx.Channel?, string?
---@field extension fun(self: zx.Handle): any # A copy of the value that a task was created with.

---@class zx.Event: zx.Handle

---@class zx.Eventpair: zx.Handle

---@class zx.SuspendToken: zx.Handle

---@class zx.Channel: zx.Handle
---@field write fun(self: zx.Channel, bytes: string, handles?: zx.Handle[]): true?, string? # Never waits. The handles leave the process.
---@field read fun(self: zx.Channel): string?, zx.Handle[]|string # Never waits.
---@field receive fun(self: zx.Channel, timeout?: number): string?, zx.Handle[]|string
---@field call fun(self: zx.Channel, bytes: string, handles?: zx.Handle[], timeout?: number): string?, zx.Handle[]|string # The first 4 bytes become an id.
---@field receive_exception fun(self: zx.Channel, timeout?: number): zx.Exception?, string?

---@class zx.Port: zx.Handle
---@field wait fun(self: zx.Port, timeout?: number): table?, string? # The next packet.
---@field queue fun(self: zx.Port, packet: table): true?, string?
---@field cancel fun(self: zx.Port, handle: zx.Handle, key: integer): true?, string?

---@class zx.Timer: zx.Handle
---@field set fun(self: zx.Timer, seconds: number): true?, string?
---@field cancel fun(self: zx.Timer): true?, string?

---@class zx.Job: zx.Handle
---@field create_job fun(self: zx.Job, limits?: table<string, number>, keeps?: { mounts: string[]?, modules: string[]? }): zx.Job?, string?
---@field create_process fun(self: zx.Job, name: string, extension?: any): zx.Process?, string?
---@field spawn fun(self: zx.Job, options: table): zx.Process?, string? # path or source; name, args, env, handles, stdin, stdout, stderr.
---@field policy fun(self: zx.Job): table?, string? # By condition, its action and whether it may be overridden.
---@field set_policy fun(self: zx.Job, rules: table, mode?: "ABSOLUTE"|"RELATIVE"): true?, string?
---@field set_critical fun(self: zx.Job, process: zx.Process, only_nonzero?: boolean): true?, string?
---@field set_kill_on_oom fun(self: zx.Job, marked: boolean): true?, string?
---@field children fun(self: zx.Job): integer[]?, string?
---@field processes fun(self: zx.Job): integer[]?, string?

---@class zx.Process: zx.Handle
---@field await fun(self: zx.Process, timeout?: number): integer?, string? # Waits for the end, and gives the return code.
---@field create_thread fun(self: zx.Process, name: string, extension?: any): zx.Thread?, string?
---@field start fun(self: zx.Process, thread: zx.Thread, path: string, handle?: zx.Handle, argument?: any): true?, string?
---@field threads fun(self: zx.Process): integer[]?, string?
---@field job fun(self: zx.Process): zx.Job?, string?
---@field vmar fun(self: zx.Process): zx.Vmar?, string?
---@field read_memory fun(self: zx.Process, address: integer, size: integer): string?, string?
---@field write_memory fun(self: zx.Process, address: integer, bytes: string): integer?, string?
---@field debug_address fun(self: zx.Process): integer?, string?
---@field set_debug_address fun(self: zx.Process, address: integer): true?, string?
---@field break_on_load fun(self: zx.Process): integer?, string?
---@field set_break_on_load fun(self: zx.Process, address: integer): true?, string?

---@class zx.Thread: zx.Handle
---@field start fun(self: zx.Thread, entry: function|string, ...: any): true?, string? # A function must end in zx.thread.exit().
---@field flags fun(self: zx.Thread): integer?, string?
---@field set_flags fun(self: zx.Thread, clear: integer, set: integer): true?, string?
---@field read_state fun(self: zx.Thread): { traceback: string, frames: table[] }?, string?
---@field write_state fun(self: zx.Thread, state: table): true?, string? # locals and frame; or entry or handler, with args.
---@field exception_report fun(self: zx.Thread): table?, string?

---@class zx.Exception: zx.Handle
---@field report fun(self: zx.Exception): table?, string? # type, pid, tid, message and traceback.
---@field thread fun(self: zx.Exception): zx.Thread?, string?
---@field process fun(self: zx.Exception): zx.Process?, string?
---@field state fun(self: zx.Exception): string?, string?
---@field set_state fun(self: zx.Exception, state: "TRY_NEXT"|"HANDLED"|"THREAD_EXIT"): true?, string?
---@field strategy fun(self: zx.Exception): string?, string?
---@field set_strategy fun(self: zx.Exception, strategy: "FIRST_CHANCE"|"SECOND_CHANCE"): true?, string?

---@class zx.Vmo: zx.Handle
---@field read fun(self: zx.Vmo, offset: integer, size: integer): string?, string?
---@field write fun(self: zx.Vmo, offset: integer, bytes: string): true?, string?
---@field size fun(self: zx.Vmo): integer?, string?
---@field set_size fun(self: zx.Vmo, size: integer): true?, string?
---@field commit fun(self: zx.Vmo, offset: integer, size: integer): true?, string?
---@field decommit fun(self: zx.Vmo, offset: integer, size: integer): true?, string?
---@field zero fun(self: zx.Vmo, offset: integer, size: integer): true?, string?
---@field content_size fun(self: zx.Vmo): integer?, string?
---@field set_content_size fun(self: zx.Vmo, size: integer): true?, string?
---@field create_child fun(self: zx.Vmo, kind: "SNAPSHOT"|"SLICE", offset: integer, size: integer): zx.Vmo?, string?
---@field replace_as_executable fun(self: zx.Vmo): zx.Vmo?, string?

---@class zx.Vmar: zx.Handle
---@field map fun(self: zx.Vmar, vmo: zx.Vmo, options?: table): integer?, string? # perms, offset, length, at, overwrite, allow_faults.
---@field unmap fun(self: zx.Vmar, address: integer, size: integer): true?, string?
---@field protect fun(self: zx.Vmar, address: integer, size: integer, perms: string): true?, string?
---@field allocate fun(self: zx.Vmar, size: integer, options?: { perms: string?, at: integer? }): zx.Vmar?, integer|string
---@field destroy fun(self: zx.Vmar): true?, string?

---@class zx.Iommu: zx.Handle
---@field create_bti fun(self: zx.Iommu, id: integer): zx.Bti?, string?
---@field dma_read fun(self: zx.Iommu, id: integer, address: integer, size: integer): string?, string?
---@field dma_write fun(self: zx.Iommu, id: integer, address: integer, bytes: string): true?, string?

---@class zx.Bti: zx.Handle
---@field pin fun(self: zx.Bti, vmo: zx.Vmo, offset: integer, size: integer, options?: table): zx.Pmt?, integer[]|string
---@field create_contiguous_vmo fun(self: zx.Bti, size: integer, alignment_log2?: integer): zx.Vmo?, string?
---@field release_quarantine fun(self: zx.Bti): true?, string?

---@class zx.Pmt: zx.Handle
---@field unpin fun(self: zx.Pmt): true?, string?
---@field query_address fun(self: zx.Pmt, offset: integer, size?: integer): integer?, integer|string

---@class orrery.zx.handle
---@field close_many fun(handles: zx.Handle[]): true?, string?

---@class orrery.zx.job
---@field self fun(): zx.Job

---@class orrery.zx.process
---@field self fun(): zx.Process
---@field handles fun(): zx.Handle[] # Those that the process was started with.
---@field exit fun(code?: integer)

---@class orrery.zx.thread
---@field self fun(): zx.Thread
---@field spawn fun(entry: function|string, ...: any): zx.Thread?, string?
---@field exit fun()
---@field yield fun(): true
---@field raise_exception fun(code: integer, data?: integer): true?, string?

---@class orrery.zx.channel
---@field create fun(): zx.Channel, zx.Channel

---@class orrery.zx.event
---@field create fun(): zx.Event

---@class orrery.zx.eventpair
---@field create fun(): zx.Eventpair, zx.Eventpair

---@class orrery.zx.port
---@field create fun(): zx.Port

---@class orrery.zx.timer
---@field create fun(): zx.Timer

---@class orrery.zx.vmo
---@field create fun(size: integer, options?: { resizable: boolean? }): zx.Vmo?, string?

---@class orrery.zx.memory
---@field read fun(address: integer, size: integer): string
---@field write fun(address: integer, bytes: string): true
---@field load fun(address: integer): integer
---@field store fun(address: integer, value: integer): true
---@field exchange fun(address: integer, value: integer): integer
---@field compare_exchange fun(address: integer, expected: integer, value: integer): integer
---@field fetch_add fun(address: integer, amount: integer): integer

---@class orrery.zx.futex
---@field wait fun(address: integer, expected: integer, timeout?: number, owner?: zx.Thread): true?, string?
---@field wake fun(address: integer, count?: integer): true?, string?
---@field wake_single_owner fun(address: integer): true?, string?
---@field requeue fun(from: integer, woken: integer, expected: integer, to: integer, moved: integer, owner?: zx.Thread): true?, string?
---@field owner fun(address: integer): integer?, string?

---@class orrery.zx.iommu
---@field create fun(kind: "stub"|"passthrough"|"translating", options?: table): zx.Iommu?, string?

---@class orrery.zx.device
---@field open fun(name: string): zx.Bti?, zx.Event|string

---@class orrery.zx.rights
---@field APPLY_PROFILE integer
---@field ATTACH_VMO integer
---@field BASIC integer
---@field DESTROY integer
---@field DUPLICATE integer
---@field ENUMERATE integer
---@field EXECUTE integer
---@field GET_POLICY integer
---@field GET_PROPERTY integer
---@field INSPECT integer
---@field IO integer
---@field MANAGE_JOB integer
---@field MANAGE_PROCESS integer
---@field MANAGE_SOCKET integer
---@field MANAGE_THREAD integer
---@field MANAGE_VMO integer
---@field MAP integer
---@field NONE integer
---@field OP_CHILDREN integer
---@field POLICY integer
---@field PROP integer
---@field READ integer
---@field RESIZE integer
---@field SAME_RIGHTS integer
---@field SET_POLICY integer
---@field SET_PROPERTY integer
---@field SIGNAL integer
---@field SIGNAL_PEER integer
---@field TRANSFER integer
---@field WAIT integer
---@field WRITE integer

---@class orrery.zx.signals
---@field ERROR integer
---@field HANDLE_CLOSED integer
---@field HANGUP integer
---@field NONE integer
---@field NO_CHILDREN integer
---@field NO_JOBS integer
---@field NO_PROCESSES integer
---@field PEER_CLOSED integer
---@field READABLE integer
---@field READ_HANGUP integer
---@field RUNNING integer
---@field SIGNALED integer
---@field SUSPENDED integer
---@field TERMINATED integer
---@field USER_0 integer
---@field USER_1 integer
---@field USER_2 integer
---@field USER_3 integer
---@field USER_4 integer
---@field USER_5 integer
---@field USER_6 integer
---@field USER_7 integer
---@field WRITABLE integer
---@field ZERO_CHILDREN integer

---@class orrery.zx.retcode
---@field CRITICAL_PROCESS_KILL integer
---@field EXCEPTION_KILL integer
---@field OOM_KILL integer
---@field POLICY_KILL integer
---@field SYSCALL_KILL integer
---@field VDSO_KILL integer

--- The kernel's own interface.
---@class orrery.zx
---@field now fun(): number # Seconds since the kernel was made.
---@field sleep fun(seconds?: number): true
---@field wait_many fun(items: [zx.Handle, integer][], timeout?: number): integer[]?, string?
---@field breakpoint fun(): true
---@field handle orrery.zx.handle
---@field job orrery.zx.job
---@field process orrery.zx.process
---@field thread orrery.zx.thread
---@field channel orrery.zx.channel
---@field event orrery.zx.event
---@field eventpair orrery.zx.eventpair
---@field port orrery.zx.port
---@field timer orrery.zx.timer
---@field vmo orrery.zx.vmo
---@field memory orrery.zx.memory
---@field futex orrery.zx.futex
---@field iommu orrery.zx.iommu
---@field device orrery.zx.device
---@field rights orrery.zx.rights
---@field signals orrery.zx.signals
---@field retcode orrery.zx.retcode
local zx = {}

return zx
