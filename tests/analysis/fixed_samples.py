"""Samples that do not change with the release of Hypothesis."""

import numpy as np

import trefftzframe as tf
from trefftzframe.testing.strategies import RandomField, Sample, Waves


def fixed_sample(dimension):
    box = tf.box_mesh((2, 2) if dimension == 2 else (1, 1, 1))
    points = box.points + 0.05 * np.sin(np.arange(box.points.size)).reshape(box.points.shape)
    fields = RandomField(1, 0.3, 0.95), RandomField(2, 0.1, 0.6), RandomField(3, 0.8, 0.8)
    return Sample(tf.Mesh(points, box.cells), 3, 0.03, Waves(4, 2), fields)
