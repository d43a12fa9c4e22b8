"""Step 1: the links themselves."""

from math import pi

import numpy as np
import pytest
from skimage import data
from skimage.filters import threshold_otsu

from applications.images.degradations import text_mask
from applications.inpainting.edge_linking import Link, draw_links, find_links
from applications.inpainting.edge_linking.ends import Ends, otsu_thresholds
from applications.inpainting.edge_linking.geometry import cross, segments
from applications.inpainting.edge_linking.graph import broken_couplings
from applications.inpainting.edge_linking.linking import path_of
from applications.inpainting.edge_linking.pairing import link_costs
from applications.inpainting.edge_linking.surroundings import STEPS, Surroundings
from applications.inpainting.hole import Hole

Y, X = np.mgrid[-32:33, -32:33]
DISC = np.hypot(X, Y) <= 10.4


def side(distance):
    """An edge one pixel wide."""
    return np.clip(distance + 0.5, 0, 1)


def centred(link):
    """The path's rows and columns, from the middle of the image."""
    return np.array(link.path).T - 32


@pytest.mark.parametrize("slant", np.linspace(0, 2 * pi, 11))
def test_a_straight_edge_is_linked_along_itself(slant):
    (link,) = find_links(side(X * np.cos(slant) + Y * np.sin(slant) - 3.3), DISC)
    y, x = centred(link)
    assert link.paired
    assert np.abs(x * np.cos(slant) + y * np.sin(slant) - 3.3).max() < 0.2


def test_edges_are_extended_until_they_meet():
    (link,) = find_links(side(X + 1.5) * side(Y - 2.5), DISC)
    assert np.allclose(centred(link)[:, 2], [2.5, -1.5], atol=0.01)


def test_the_cost_limit_and_the_weight_of_the_bend_decide_on_a_corner():
    corner = side(X + 1.5) * side(Y - 2.5)
    assert len(find_links(corner, DISC, cost_limit=pi / 2 + 0.01)) == 1
    assert not find_links(corner, DISC, cost_limit=pi / 2 - 0.01)
    assert not find_links(corner, DISC, weights=(2, 1, 1))


def test_the_sides_of_a_stripe_are_not_confused():
    links = find_links(side(2.5 - np.abs(Y - 0.3 * X)), DISC)
    assert len(links) == 2
    for y, x in map(centred, links):
        assert np.ptp(y - 0.3 * x) < 0.5


def test_ends_of_opposite_contrast_are_joined_only_if_levels_do_not_count():
    image = np.where(X < 0, Y > 0, Y <= 0) * 1.0
    band = np.abs(X) <= 5
    assert not find_links(image, band)
    assert not find_links(image, band, weights=(1, 0, 1))
    assert len(find_links(image, band, weights=(1, 0, 0))) == 1


def test_the_stronger_edge_passes_in_front():
    strong, *weak = find_links(100 * side(Y - 0.5) + 40 * side(X - 0.5), DISC, cost_limit=2, weights=(2, 0.2, 0.2))
    assert np.allclose(centred(strong)[0], 0.5, atol=0.01)
    assert [link.paired for link in weak] == [True, True]
    assert np.allclose([centred(link)[:, -1] for link in weak], 0.5, atol=0.01)


def test_a_lone_edge_runs_into_a_link():
    bar, stem = find_links(np.where(Y > 0, 200, 60 * (X > 2)), DISC)
    assert (bar.paired, stem.paired) == (True, False)
    assert np.allclose(centred(stem)[:, -1], [0.5, 2.5], atol=0.01)


def test_a_lone_edge_meets_a_link_that_is_carried_past_its_corner():
    image = np.where((X > 0) & (Y > 0), 200, 20 * (X <= 0) * (Y > -5))
    corner, lone = find_links(image, DISC, threshold=60, weights=(1, 1, 0))
    assert not lone.paired
    assert np.allclose(centred(lone)[:, -2], [-4.5, 0.5], atol=0.3)
    assert lone.path[-1] == corner.path[2]


def test_edges_that_miss_each_other_are_joined_within_the_angle():
    image, band = np.where(X < 0, Y > -2, Y > 2), np.abs(X) <= 5
    assert [link.paired for link in find_links(image, band)] == [True]
    assert not find_links(image, band, angle=0.2)


def test_edges_that_would_meet_outside_the_hole_turn_to_meet_in_it():
    wedge = side(0.7 * (Y + 12 - np.abs(X)))
    mask = (np.abs(X) <= 16) & (Y >= -8) & (Y <= 2)
    (link,) = find_links(wedge * (Y > -9), mask)
    assert mask[tuple(np.round(link.path[2]).astype(int))]
    assert not find_links(wedge * (Y > -9), mask, angle=0)


def test_a_lone_edge_runs_out_of_the_image_but_not_to_a_known_rim():
    (link,) = find_links(Y > 0, X > 20)
    assert not link.paired
    assert link.path[-1] == pytest.approx((32.5, 64.5), abs=0.5)
    assert not find_links(np.where(X < 0, Y > 0, 0.5), np.abs(X) <= 5, cost_limit=0.1)


def test_a_curved_link_follows_a_circle():
    image = side(20 - np.hypot(X, Y - 18))

    def worst(**options):
        y, x = centred(*find_links(image, DISC, **options))[:, 1:-1]
        return np.abs(np.hypot(x, y - 18) - 20).max()

    assert worst(curved=True) < 0.6
    assert worst() > 1.2


def test_an_edge_of_hue_alone_is_found():
    step = side(Y - 0.4 * X)
    assert len(find_links(np.dstack([step, 1 - step, 0 * step]), DISC)) == 1


def test_the_threshold_is_in_the_units_of_the_image():
    assert len(find_links(1000 * (Y > 0), DISC, threshold=3999)) == 1
    assert not find_links(1000 * (Y > 0), DISC, threshold=4001)


def test_the_window_sets_how_much_of_an_edge_is_traced():
    for window in (7, 25):
        (link,) = find_links(Y > 0, DISC, window=window)
        assert np.hypot(*np.subtract(*link.path[:2])) == pytest.approx(window // 2)


def test_the_cost_is_the_documented_formula():
    left, right, unused = np.array([[0.875, 0.125]]), np.array([[0.0, 0.375]]), np.zeros(2)
    cost = link_costs(Ends(unused, unused, unused, unused, left, right), [0], [1], np.array([0.3]), (2, 3, 5))
    li, ri, lj, rj = 1, 0.125, 0.25, 0.5
    expected = 2 * 0.3 + 3 * (abs(li - rj) / li + abs(ri - lj) / ri) + 5 * abs((li - ri) / li - (rj - lj) / rj)
    assert cost == pytest.approx([expected])


def test_otsu_thresholds_agree_with_scikit_image():
    rows = np.random.default_rng(0).integers(256, size=(20, 90))
    padded = np.hstack([np.full((20, 7), np.inf), rows])
    assert otsu_thresholds(padded).tolist() == [threshold_otsu(row) for row in rows]


def test_broken_couplings_are_those_that_a_path_crosses():
    near = Surroundings(Hole(X, DISC), 17)
    paths = (np.random.default_rng(1).uniform(24, 40, (4, 3, 2)) @ [1, 1j]).tolist()
    starts, ends, _ = segments(paths)
    sites, steps = near.points[near.missing, None], STEPS[:, None, None]
    parts_the_pixels = cross(ends - starts, sites - starts) * cross(ends - starts, sites + steps - starts) < 0
    parts_the_ends = cross(steps, starts - sites) * cross(steps, ends - sites) < 0
    expected = (parts_the_pixels & parts_the_ends).any(axis=2)
    assert expected.sum() > 200
    assert np.array_equal(broken_couplings(near, paths)[:, near.missing], expected)


def test_links_are_the_same_at_any_scale_and_level():
    image, mask = data.camera()[100:200, 200:300] + np.random.default_rng(0).random((100, 100)), text_mask((100, 100))
    links, moved = find_links(image, mask), find_links(image * 12 - 50, mask)
    assert len(links) == len(moved) > 10
    assert np.allclose(*(np.concatenate([path_of(link) for link in each]) for each in (links, moved)))


@pytest.mark.parametrize("channels", [(), (1,), (2,), (3,), (4,), (5,)])
def test_drawing_shows_the_image_the_hole_and_both_kinds_of_link(channels):
    image = np.multiply.outer(np.where(DISC, np.nan, np.where(Y > 0, 3000, -50)), np.ones(channels))
    links = [Link(((32, 20), (32, 44)), paired=True), Link(((28, 32), (-9, 32)), paired=False)]
    picture = draw_links(image, DISC, links)
    assert (picture.shape, picture.dtype) == ((65, 65, 3), np.uint8)
    assert picture[[0, 64, 36], 30].tolist() == [[0, 0, 0], [255, 255, 255], [40, 60, 140]]
    assert (picture[32, 21:44] == [255, 220, 0]).all()
    assert (picture[:28, 32] == [255, 60, 200]).all()
    assert (picture[64] == 255).all()


def test_drawing_leaves_eight_bit_pixels_and_the_input_alone():
    image = data.astronaut()[:65, :65].copy()
    assert np.array_equal(draw_links(image, DISC, ())[~DISC], image[~DISC])
    assert np.array_equal(image, data.astronaut()[:65, :65])
    with pytest.raises(ValueError, match="sequence of Link"):
        draw_links(image, DISC, [(1, 2)])
