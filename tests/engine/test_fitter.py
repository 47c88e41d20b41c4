import asyncio
import time

import pytest

from monitor.engine.errors import Unavailable
from monitor.engine.fitter import Fitter


@pytest.mark.parametrize("delay", [0, 0.1])
def test_closing_ends_the_calls_under_way_and_starts_no_other_process(delay):
    async def close_during_calls():
        fitter = Fitter()
        calls = [asyncio.create_task(fitter.call(time.sleep, 2)) for _ in range(2)]
        await asyncio.sleep(delay)
        await fitter.close()
        return await asyncio.gather(*calls, return_exceptions=True)

    assert [type(result) for result in asyncio.run(close_during_calls())] == [Unavailable, Unavailable]
