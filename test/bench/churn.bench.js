import { engines, figure, liveBytes, report, runLua } from './measure.js';

const TOTAL = 200_000;
const WARM_UP = 20_000;

for (const [name, engine] of Object.entries(await engines())) {
  const [warm, last] = await runLua(
    `for count = 1, ${TOTAL} do
       local child = zx.job.self():spawn { source = "return 1" }
       child:await()
       child:close()
       if count == ${WARM_UP} or count == ${TOTAL} then host.send(require("heap").measure()) end
     end`,
    { engine, modules: { heap: { measure: liveBytes } } },
  );
  const detail = `${figure(warm / 1e6)} MB after 20,000, ${figure(last / 1e6)} MB at the end`;
  report(`Heap over 200,000 processes, ${name}`, last / warm, '×', { atMost: 1.05 }, detail);
}
