"""Tables 16 to 31 of Hamel (2018), on the Florida model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, partial

import sympy as sp

from renewalsum import numeric
from renewalsum.derive import Quantity
from renewalsum.identities._checks import HAMEL, by_route
from renewalsum.model import Model, florida, t
from renewalsum.model._processes import COVERAGES
from renewalsum.numeric import Estimate
from renewalsum.numeric._distributions import Sampled
from renewalsum.numeric._simulation import calendar_totals

from .figure import Figure
from .tables_of_moments import cells

_TRENDS = (None, sp.sqrt(t), t**1.5)
_DAYS = (91.25, 182.5, 273.75, 365)
_ROWS = (*COVERAGES, "ddr")
_LEVEL = 0.95

_TABLE_16 = "0.064752 0.125799 0.183313 0.237468"
_TABLES: dict[int, tuple[str, ...]] = {
    17: (
        "132.05>132.691 264.25>265.156 398.09>397.622 530.67>530.087",
        "10.81>10.8315 39.43>39.5374 83.88>83.8468 141.96>142.112",
        "0.055 0.735 3.154 8.561>8.56859",
        "121.24>121.860 224.82>225.619 314.22>313.775 388.71>387.974",
        "18.65910>18.7222 67.71457>67.9199 141.47899>141.366 234.26316>234.244",
    ),
    18: (
        "14.095>14.0929 19.841>19.8369 24.24 27.96",
        "1.4958>1.49976 3.830>3.84201 6.617>6.61238 9.627>9.64615",
        "0.010 0.097 0.335 0.774>0.776190",
        "12.60 5.844>15.9949 9.894>17.6320 13.98>18.3139",
        "2.311735>2.31521 5.844237>5.85414 9.849403>9.84456 13.982349>13.9951",
    ),
    19: (
        "1265.601>1265.60 3579.24 6575.29 10123.20",
        "84.15>84.4459 435.588>437.165 1139.58>1138.57 2230.29>2235.39",
        "0.328 6.249>6.25282 33.22>33.2551 105.49>105.535",
        "1181.45>1181.15 3143.65>3142.07 5435.7>5436.73 7892.9>7887.81",
        "160.6583>160.929 831.0552>832.433 2136.040>2135.19 4104.6084>4108.50",
    ),
    20: (
        "6134795>6124530 12216731>12199400 18258279>18235320 24260078>24232540",
        "514909.8>516093 1870274.1>1876001 3963318.0>3961917 6678630>6687400",
        "881.07>883.113 14394.03>14411.0 69746.97>69798.4 206285.52>206479",
        "5619883>5608436 10346457>10323400 14294961>14273403 17581449>17545140",
        "878813.1>879255 3171843.4>3174669 6583777.6>6578425 10853665.7>10853814",
    ),
    21: (
        "651266.9>651194 914763.1>914660 1115640>1115513 1283893.2>1283750",
        "71295.33>71494.8 181887.88>182476 313149.05>312910 453953.20>454832",
        "175.64>176.219 1985.13>1987.99 7726.76>7726.50 19463.56>19499.5",
        "579971.57>579699 732875.2>732184 802491.0>802604 829940>828918",
        "108850.1>109032 274082.5>274584 460256.4>460038 651037.6>651674",
    ),
    22: (
        "58369322>58377479 164439627>164462108 300924660>300965817 461517816>461581323",
        "4007173>4022301 20648676>20729018 53792261>53744689 104773320>105046686",
        "5035.64>5045.37 118181.64>118284 709635.19>710414 2451636.99>2453491",
        "54362150>54355180 143790951>143733094 247131970>247221134 356744497>356534645",
        "7527277>7541953 38737371>38810433 99095322>99063664 189488804>189712337",
    ),
    23: (
        "3.9442e13>3.94532e13 1.5267e14>1.52685e14 3.3827e14 5.9483e14",
        "4.2328e11>4.25269e11 4.0841e12>4.09817e12 1.6882e13>1.69208e13 4.6652e13>4.67893e13",
        "1.2209e8>122186121 2.6089e9>2.60927e9 1.7772e10>1.78071e10 8.3371e10>8.37299e10",
        "3.3167e13>3.32200e13 1.0962e14>1.09791e14 2.0784e14>2.08139e14 3.1291e14>3.13204e14",
        "2.9458e12>2.95244e12 2.2745e13>2.27902e13 7.5696e13>7.58301e13 1.7659e14>1.76933e14",
    ),
    24: (
        "6.1342e11>6.30101e11 1.0980e12>1.12578e12 1.5586e12>1.59653e12 2.0050e12>2.05259e12",
        "2.7084e10>2.71520e10 8.9402e10>8.97358e10 1.9408e11>1.94949e11 3.4632e11>3.48220e11",
        "2.5057e7>25068239 3.4629e8 1.5373e9>1.53897e9 4.3831e9>4.38928e9",
        "5.0125e11>5.17646e11 7.3633e11>7.63286e11 8.5351e10>8.90851e11 8.9227e11>9.39530e11",
        "6.5051e10>6.61947e10 2.1628e11>2.20069e11 4.4422e11>4.51877e11 7.4021e11>7.52953e11",
    ),
    25: (
        "3.4281e15>3.42645e15 2.7112e16>2.70998e16 9.0709e16>9.06752e16 2.1331e17>2.13202e17",
        "1.7422e13>1.74160e13 4.3621e14>4.36073e14 2.9052e15>2.90504e15 1.1071e16>1.10672e16",
        "6.9799e8>699068543 3.2965e10>3.31400e10 6.2744e11>6.32617e11 6.4129e12>6.49419e12",
        "2.9625e15>2.97162e15 2.0647e16>2.07041e16 6.1004e16>6.11948e16 1.2689e17>1.27226e17",
        "2.3757e14>2.38161e14 3.7817e15>3.79033e15 1.8951e16>1.89945e16 5.8941e16>5.90678e16",
    ),
    26: (
        "9730315.98>9715238 17045622.5>17071664 24065071.9>24058625 30860423.7>30839757",
        "1676543.38>1680317 3996165.9>3983282 6904886.5>6904740 10398178.5>10399430",
        "18855.86>17662.3 150962.6>151528 400114.9>408602 815926.9>809573",
        "9075943.91>9049519 14784054.8>14816891 19480164.2>19443171 23206885.5>23191140",
        "6621742.06>6606392 14060505.5>14080139 21242393.7>21232094 28160807.6>28188886",
    ),
    27: (
        "1974861.48>1960200 2431657.13>2443920 2764290>2787948 3037239>3064327",
        "505833.53>505194 882731.29>886838 1231809.9>1232408 1542321.0>1555255",
        "3181.91>3524.39 39923.94>39426.6 111903.2>111920 198254.9>197581",
        "1827665.897>1814273 2087733.39>2101371 2200601.3>2224329 2252203.0>2265419",
        "892948.739>893727 1496053.55>1495508 1953938>1949443 2309742.2>2323220",
    ),
    28: (
        "68340386.52>68281934 180449003.5>180451118 322055212>322196298 487387943>487567308",
        "6983704.00>6984565 26870094.7>26874081 63244556>63195938 117939835>117904620",
        "73414.05>75015.6 526817.1>532080 1729848>1726111 4287177>4291528",
        "63965707.08>63912143 158746213.6>158659496 266321290>266404463 379157680>379265740",
        "60126858.98>59967542 171499176.4>171473013 313073097>312993781 478310700>478374539",
    ),
    29: (
        "0.58839>0.586283 0.39858>0.399386 0.31917>0.319342 0.27314>0.272659",
        "2.25838>2.25584 1.2384>1.12328 0.74038>0.742777 0.55438>0.555078",
        "18.9950>19.0000 9.51837>9.51480 4.77205>4.85402 2.95504>2.92086",
        "0.61743>0.613555 0.43360>0.435272 0.36462>0.362196 0.3223>0.321799",
        "6.50811>6.51362 3.41368>3.43515 2.21193>2.22753 1.6007>1.59714",
    ),
    30: (
        "2.0288>2.01016 1.6655>1.67194 1.48467>1.49925 1.36879>1.38701",
        "6.0846>6.06616 3.8342>3.86001 2.9435>2.93855 2.3937>2.41940",
        "18.9960>19.0000 18.8231>18.8324 13.6135>13.4852 9.1823>9.13265",
        "2.1478>2.12968 1.8613>1.87001 1.7502>1.77139 1.7209>1.73299",
        "7.2162>7.19692 4.4584>4.44645 3.2494>3.23757 2.5468>2.56500",
    ),
    31: (
        "0.17025>0.169662 0.09731>0.0972200 0.0703>0.0705412 0.0560>0.0562977",
        "0.7363>0.736460 0.29657>0.296447 0.1771>0.175855 0.1229>0.122402",
        "13.7406>13.8682 3.4599>3.49834 1.4368>1.42973 0.75061>0.749152",
        "0.1763>0.175824 0.10453>0.103848 0.0774>0.0775958 0.06357>0.0637556",
        "6.9212>6.95120 3.4011>3.41822 2.1565>2.15952 1.5195>1.52158",
    ),
}
_MISPRINTS = {(18, "tail", x) for x in _DAYS[1:]} | {(24, "tail", 273.75)}
"""Cells that contradict their own table, whatever the inferred settings are."""

_INFERRED = "Three settings of the model are inferred, so a difference alone is no erratum."
_NOTES = {
    18: "The tail row repeats the ddr row, where it should be occurrence less claims-made. ",
    24: "The tail row at 273.75 days has the exponent 10, between neighbours that show it is 11. ",
}
_METHODS = ["The source's cubature has no stated precision. "] * 3
_METHODS += ["The source simulates, with no stated number of paths. "] * 2


@cache
def _model(coverage: str, case: int) -> Model:
    return florida(coverage, _TRENDS[case])


def _event(days: float, method: str) -> Estimate:
    law = _model("ddr", 0).claims.coverage.law  # type: ignore[attr-defined]
    if method == "closed":
        return Estimate(1 - law.survival(days), 1e-15, method)
    return Estimate(law._rule(upper=days)[1].sum(), 1e-13, method)


@cache
def _moment(order: int, coverage: str, case: int, days: float, method: str) -> Estimate:
    """Order 0 stands for the expected count."""
    kind = "moment" if order else "renewal_function"
    return by_route(Quantity(kind, _model(coverage, case), (days,), (order,)), method)


@cache
def _simulated(case: int, days: float) -> list[Estimate]:
    """All coverages share their paths. Claims-paid cover is rarely hit, so it sets their number."""
    quantity = Quantity("moment", _model("ddr", case), (days,), (1,))
    paid = _moment(0, "claims-paid", case, days, "quadrature")
    size = math.ceil(max(2e4 / paid, 2.5e4 / paid**0.3))
    coverages = [*COVERAGES, quantity._windows[0][1]]
    draws = calendar_totals(quantity, coverages, size=min(size, 800_000), seed=0)
    return [Sampled(column, quantity).tvar(_LEVEL) for column in draws.T]


@cache
def _tvar(coverage: str, case: int, days: float, method: str) -> Estimate:
    if method == "simulation":
        return _simulated(case, days)[_ROWS.index(coverage)]
    return numeric.distribution(_model(coverage, case), horizon=days).tvar(_LEVEL)


def _loading(coverage: str, case: int, days: float, method: str) -> Estimate:
    tvar = _tvar(coverage, case, days, method)
    mean = _moment(1, coverage, case, days, "quadrature" if tvar.simulated else method)
    return Estimate(tvar / mean - 1, (tvar.error + tvar * mean.error / mean) / mean, method)


def figures() -> Iterator[Figure]:
    for days, (printed, corrected) in zip(_DAYS, cells(_TABLE_16), strict=True):
        label, routes = f"t = {days / 365}", ("closed", "quadrature")
        yield Figure(HAMEL, "16", label, printed, partial(_event, days), routes, corrected)
    for table, rows in _TABLES.items():
        group, case = divmod(table - 17, 3)
        compute = partial(_moment, group) if group < 3 else (_tvar, _loading)[group - 3]
        for coverage, row in zip(_ROWS, rows, strict=True):
            for days, (printed, corrected) in zip(_DAYS, cells(row), strict=True):
                misprint = (table, coverage, days) in _MISPRINTS
                yield Figure(
                    HAMEL,
                    str(table),
                    f"{coverage}, {days} days",
                    printed,
                    partial(compute, coverage, case, days),
                    ("volterra", "quadrature" if group < 3 else "simulation"),
                    corrected,
                    _NOTES.get(table, "") + _METHODS[group] + _INFERRED,
                    settled=misprint,
                    approximate=not misprint,
                )
