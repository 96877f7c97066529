"""A small game in which motor imagery steers a basket under falling apples.

The game listens on a UDP port for the BCI's messages. Each is a JSON object with a ``type`` and a
``name``. To watch a simulated person play, start the game from the repository's folder::

    python examples/game.py

In a second terminal, calibrate a decoder, which takes a few seconds, and then start control::

    bci-online calibrate --config examples/game.yaml --out game-runs --fast
    bci-online control --config examples/game.yaml --out game-runs --decoder earlier --prompts

The simulated person cannot see the game, and imagines a hand only when a prompt asks for it. So
each prompt drops an apple on that side of the basket, and the first comes after about 12 s. A real
player needs ``--source``, no ``--fast`` and no prompts: the apples then fall at random.
"""

import contextlib
import json
import random
import socket
import sys
import time

import pygame

PORT = 5005
"""The UDP port, unless another is given as the argument."""
N_LANES = 3
FALL_DURATION_S = 5.0
WAIT_FOR_PROMPT_S = 20.0
"""If no prompt has come for this long, the game drops its apples by itself."""
STATE_TIMEOUT_S = 1.5
"""The BCI keeps repeating its state. After this long without it, the game pauses."""
LANE_CHANGE = {"left": -1, "right": 1}


class Game:
    """The state of the game, which pauses unless the BCI keeps saying that it is running.

    Attributes
    ----------
    basket_lane : int
        Where the basket is, counting from 0 on the left.
    apple_lane : int or None
        Where the apple is, or None while there is none.
    fall_progress : float
        How far the apple has fallen, from 0 at the top to 1 at the basket.
    n_caught, n_missed : int
        The score.
    """

    def __init__(self) -> None:
        self.basket_lane = N_LANES // 2
        self.apple_lane: int | None = None
        self.fall_progress = 0.0
        self.n_caught = self.n_missed = 0
        self._since_prompt_s = 0.0
        self._state = "waiting"
        self._state_received_at = 0.0

    @property
    def state(self) -> str:
        """The state that the BCI last reported, or "waiting" if it has fallen silent."""
        if time.monotonic() - self._state_received_at < STATE_TIMEOUT_S:
            return self._state
        return "waiting"

    def handle(self, message: dict[str, str]) -> None:
        """Note a state, move the basket for a command, or drop an apple for a prompt's marker."""
        kind, name = message["type"], message["name"]
        if kind == "state":
            self._state = name
            self._state_received_at = time.monotonic()
        elif kind == "command":
            self._move_basket(name)
        elif name in ("prompt_left", "prompt_right"):
            self._since_prompt_s = 0.0
            self._drop_apple(name.removeprefix("prompt_"))

    def _move_basket(self, side: str) -> None:
        lane = self.basket_lane + LANE_CHANGE.get(side, 0)
        self.basket_lane = min(max(lane, 0), N_LANES - 1)
        print(f"{side}: lane {self.basket_lane + 1}", flush=True)

    def _drop_apple(self, side: str) -> None:
        """Put the basket back in the middle, and start an apple on one side of it."""
        self.basket_lane = N_LANES // 2
        self.apple_lane = self.basket_lane + LANE_CHANGE[side]
        self.fall_progress = 0.0
        print(f"apple: lane {self.apple_lane + 1}", flush=True)

    def advance(self, elapsed_s: float) -> None:
        """Let the apple fall for that many seconds, and score it when it has landed."""
        if self.state != "running":
            return
        self._since_prompt_s += elapsed_s
        if self.apple_lane is None:
            if self._since_prompt_s > WAIT_FOR_PROMPT_S:
                self._drop_apple(random.choice(list(LANE_CHANGE)))
            return
        self.fall_progress += elapsed_s / FALL_DURATION_S
        if self.fall_progress >= 1:
            caught = self.apple_lane == self.basket_lane
            self.n_caught += caught
            self.n_missed += not caught
            self.apple_lane = None
            print("caught" if caught else "missed", flush=True)

    def draw(self, screen: pygame.Surface, font: pygame.font.Font) -> None:
        """Draw the apple, the basket, the score and the state of the BCI."""
        screen.fill((24, 27, 33))
        lane_width = screen.width / N_LANES
        if self.apple_lane is not None:
            apple = ((self.apple_lane + 0.5) * lane_width, 60 + 360 * self.fall_progress)
            pygame.draw.circle(screen, "tomato", apple, 18)
        basket = ((self.basket_lane + 0.1) * lane_width, 430, 0.8 * lane_width, 30)
        pygame.draw.rect(screen, "skyblue", basket, border_radius=10)
        state = self.state.replace("_", " ")
        text = f"Caught: {self.n_caught}    Missed: {self.n_missed}    {state}"
        screen.blit(font.render(text, True, "white"), (16, 12))


def main(port: int) -> None:
    """Listen on a UDP port of this computer, and play until the window is closed."""
    pygame.init()
    screen = pygame.display.set_mode((480, 480))
    font = pygame.font.Font(None, 30)
    clock = pygame.time.Clock()
    game = Game()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", port))
        listener.setblocking(False)
        print(f"Listening on port {listener.getsockname()[1]}", flush=True)
        while not pygame.event.get(pygame.QUIT):
            pygame.event.clear()
            with contextlib.suppress(BlockingIOError):  # raised when no message is left
                while True:
                    game.handle(json.loads(listener.recv(4096)))
            game.advance(clock.tick(60) / 1000)
            game.draw(screen, font)
            pygame.display.flip()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else PORT)
