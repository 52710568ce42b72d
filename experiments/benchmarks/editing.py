"""The wait for a controller's first gradient, and for the first after each edit.

python experiments/benchmarks/editing.py
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from measuring import seconds

import wwtjax
from wwtjax import control, influent, metrics

wwtjax.setup()


class AmmoniaLed(control.AbstractController):
    base: jax.Array
    signal: str = eqx.field(static=True)

    def __call__(
        self, t: jax.Array, state: control.ControllerState, readings: control.Readings
    ) -> dict:
        return {
            "SO5_setpoint": jnp.minimum(self.base + 0.4 * readings[self.signal], 2.5)
        }


@eqx.filter_jit
@eqx.filter_grad
def slope(law: AmmoniaLed, plant: object, feed: object) -> jax.Array:
    return metrics.effluent_quality(
        wwtjax.simulate(plant, feed, [law, control.bsm1_pi()], days=7)
    )


print("| Gradient | Time (s) |")
for name, signal in {
    "The first": "SNH5",
    "After an edit": "SNH4",
    "Once compiled": "SNH4",
}.items():
    arguments = AmmoniaLed(jnp.array(0.5), signal), wwtjax.bsm1(), influent.dry()
    print(
        f"| {name} | {seconds(lambda arguments=arguments: slope(*arguments)):.2f} |",
        flush=True,
    )
