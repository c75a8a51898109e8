<!-- Everything that changes from frame to frame, so that a frame is one message from the server.
     It asks for the next frame only when the last has arrived. So frames cannot queue up behind a slow
     browser, Pause acts at once, and a closed tab costs nothing. -->
<template>
  <div class="board" :data-frame="board.frame">
    <span class="clock">{{ board.clock }}</span>
    <div class="cards">
      <div v-for="card in board.cards" :key="card.name" :class="['card', card.name, {enlarged: card.name === large}]">
        <span class="heading">{{ card.title }}</span>
        <div
          v-if="card.name === 'lattice'"
          class="content"
          tabindex="0"
          role="application"
          :aria-label="`Site ${cursor}. The arrow keys choose a site, and Enter blocks or frees it.`"
          :style="{'--x': cursor[0] + 'px', '--y': cursor[1] + 'px'}"
          @click="clickSite"
          @keydown="pressKey"
          v-html="card.html"
        ></div>
        <div v-else class="content" v-html="card.html"></div>
        <button
          class="enlarge"
          :aria-label="(card.name === large ? 'Shrink: ' : 'Enlarge: ') + card.title"
          :title="card.name === large ? 'Shrink' : 'Enlarge'"
          @click="large = card.name === large ? '' : card.name"
        >
          <svg viewBox="0 0 16 16"><path :d="card.name === large ? 'M3 3L13 13M13 3L3 13' : 'M9 2H14V7M7 14H2V9'" /></svg>
        </button>
        <div v-if="card.name === 'profile' && board.options.tracers" class="options">
          <select v-if="board.options.tracers > 1" aria-label="Tracer" @change="choose('tracer', $event.target.value)">
            <option v-for="n in board.options.tracers" :key="n" :value="n - 1" :selected="n - 1 === board.options.tracer">
              tracer {{ n - 1 }}
            </option>
          </select>
          <label>
            <input type="checkbox" v-model="log" @change="choose('axis', log ? 'log' : 'linear')" /> log axis
          </label>
        </div>
      </div>
    </div>
    <div class="repeat" v-if="board.command">
      <span class="repeats">{{ board.caption }}</span>
      <div class="command"><span v-for="(part, i) in board.command.split(/(?= --)/)" :key="i">{{ part }}</span></div>
    </div>
  </div>
</template>

<script>
module.exports = {
  data() { return { log: false, large: "", site: [0, 0] }; },
  computed: {
    // The site that the keyboard is on. The lattice may have shrunk since it was chosen.
    cursor() { return (this.board.options.shape || []).map((size, axis) => Math.min(this.site[axis], size - 1)); },
  },
  watch: {
    board() { this.wind(); },
    "board.options.axis": {handler(axis) { this.log = axis === "log"; }, immediate: true},
    // On a phone the controls lie below the pictures.
    "board.playing"(playing) { if (playing) this.$el.querySelector(".card").scrollIntoView({block: "nearest"}); },
  },
  mounted() {
    window.addEventListener("keydown", this.shrinkOnEscape);
    this.wind();
  },
  destroyed() {
    clearTimeout(this.timer);
    window.removeEventListener("keydown", this.shrinkOnEscape);
  },
  methods: {
    shrinkOnEscape(event) { if (event.key === "Escape") this.large = ""; },
    choose(...given) { this.send({action: "enter", given}); },
    clickSite(event) {
      const toSites = event.currentTarget.querySelector(".sites").getScreenCTM().inverse();
      const {x, y} = new DOMPoint(event.clientX, event.clientY).matrixTransform(toSites);
      const site = [Math.round(x), Math.round(y)];
      if (site.some((value, axis) => value < 0 || value >= this.board.options.shape[axis])) return;
      this.site = site;
      this.send({action: "click", given: site});
    },
    pressKey(event) {
      const step = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]}[event.key];
      if (step) this.site = this.board.options.shape.map((size, axis) => (this.cursor[axis] + step[axis] + size) % size);
      else if (event.key === "Enter" || event.key === " ") this.send({action: "click", given: this.cursor});
      else return;
      event.preventDefault();
    },
    wind() {
      clearTimeout(this.timer);
      if (!this.board.ticking) return;
      const wait = (this.asked || 0) + (this.board.period || 0) - performance.now();
      this.timer = setTimeout(() => {
        this.asked = performance.now();
        this.send({action: "tick"});
      }, Math.max(wait, 0));
    },
  },
};
</script>
