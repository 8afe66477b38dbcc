"""Run the dmdseg command, and print the seconds in each stage as JSON on the last line."""

import json
import time

from dmdseg.cli import main
from dmdseg.runtime import progress

marks = [("start", time.perf_counter())]
begin = progress.begin
progress.begin = lambda stage: (marks.append((stage, time.perf_counter())), begin(stage))
try:
    main()
finally:
    marks.append(("end", time.perf_counter()))
    print(json.dumps({stage: stop - start for (stage, start), (_, stop) in zip(marks, marks[1:], strict=False)}))
