"""A small game in which motor imagery steers a basket under falling apples.

The game listens on a UDP port for the BCI's messages. Each is a JSON object with a ``type`` and a
``name``. Start these two in separate terminals::

    python examples/game.py [PORT]
    bci-online control --source sim --decoder population --out runs --set triggers.udp=5005
"""

import contextlib
import json
import random
import socket
import sys
import time

import pygame

N_LANES = 3
FALL_DURATION_S = 15.0
STATE_TIMEOUT_S = 1.5
"""The BCI keeps repeating its state. After this long without it, the game pauses."""
LANE_CHANGE = {"left": -1, "right": 1}


class Game:
    """The state of the game, which pauses unless the BCI keeps saying that it is running.

    Attributes
    ----------
    basket_lane, apple_lane : int
        Where the two are, counting from 0 on the left.
    fall_progress : float
        How far the apple has fallen, from 0 at the top to 1 at the basket.
    n_caught : int
        The score.
    """

    def __init__(self) -> None:
        self.basket_lane = N_LANES // 2
        self.apple_lane = random.randrange(N_LANES)
        self.fall_progress = 0.0
        self.n_caught = 0
        self._state = "waiting"
        self._state_received_at = 0.0

    @property
    def state(self) -> str:
        """The state that the BCI last reported, or "waiting" if it has fallen silent."""
        if time.monotonic() - self._state_received_at < STATE_TIMEOUT_S:
            return self._state
        return "waiting"

    def handle(self, message: dict[str, str]) -> None:
        """Note a message of the type "state", or move the basket for one of the type "command"."""
        if message["type"] == "state":
            self._state = message["name"]
            self._state_received_at = time.monotonic()
        elif message["type"] == "command":
            lane = self.basket_lane + LANE_CHANGE.get(message["name"], 0)
            self.basket_lane = min(max(lane, 0), N_LANES - 1)
            print(f"{message['name']}: lane {self.basket_lane + 1}", flush=True)

    def advance(self, elapsed_s: float) -> None:
        """Let the apple fall for that many seconds, and start a new one when it has landed."""
        if self.state == "running":
            self.fall_progress += elapsed_s / FALL_DURATION_S
        if self.fall_progress >= 1:
            if self.apple_lane == self.basket_lane:
                self.n_caught += 1
            self.apple_lane = random.randrange(N_LANES)
            self.fall_progress = 0.0

    def draw(self, screen: pygame.Surface, font: pygame.font.Font) -> None:
        """Draw the apple, the basket, the score and the state of the BCI."""
        screen.fill((24, 27, 33))
        lane_width = screen.width / N_LANES
        apple = ((self.apple_lane + 0.5) * lane_width, 60 + 360 * self.fall_progress)
        pygame.draw.circle(screen, "tomato", apple, 18)
        basket = ((self.basket_lane + 0.2) * lane_width, 430, 0.6 * lane_width, 30)
        pygame.draw.rect(screen, "skyblue", basket, border_radius=10)
        text = f"Caught: {self.n_caught}    {self.state.replace('_', ' ')}"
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
    main(int(sys.argv[1]) if sys.argv[1:] else 5005)
