"""python -m benchmarks.papers [racinskij] [zult] [chao] [silverman]"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.papers import chao, racinskij, silverman, zult

if __name__ == "__main__":
    compared, differing = Counter(), Counter()
    papers = [
        p
        for p in (racinskij, zult, chao, silverman)
        if p.__name__.rpartition(".")[2] in sys.argv[1:] or not sys.argv[1:]
    ]
    print("| Study | Figure | Printed | Here | Error of the difference | Beyond 3 errors |")
    with ProcessPoolExecutor() as pool:
        for job in [pool.submit(*job) for paper in papers for job in paper.JOBS]:
            for f in job.result():
                print(
                    f"| {f.study} | {f.name} | {f.printed:g} | {f.ours:.2f} | {f.error:.2f} |"
                    f" {'yes' * f.differs} |",
                    flush=True,
                )
                compared[f.study] += 1
                differing[f.study] += f.differs
    for study, count in compared.items():
        print(f"{study}: {count - differing[study]} of {count} agree")
