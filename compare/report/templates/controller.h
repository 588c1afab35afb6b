/* {{ mark }} for "{{ title }}"
 *
 * Call controller_reset once, and then controller_step every {{ dt }} units of time:
 *   y  the {{ sensors }} reading(s), less those at rest
{% if tracked %}
 *   r  the setpoint(s) of sensor {{ tracked | join(", ") }}, likewise
{% else %}
 *   r  not read, so it may be a null pointer
{% endif %}
 *   u  gets the {{ actuators }} command(s){{ ", within their limits" if limits else "" }}
 * Each command should act {{ "at once" if not delay else delay ~ " after its reading" }}, and be held until the next.
 *
 * It is C99, with no allocation and no library. For single precision, define controller_real as
 * float first. Do not let the compiler reorder sums, as -ffast-math does: a slow integrator would
 * then stall short of its setpoint.
 */
#ifndef CONTROLLER_H
#define CONTROLLER_H

#ifndef controller_real
#define controller_real double
#endif

#define CONTROLLER_STATES {{ states }}
#define CONTROLLER_SENSORS {{ sensors }}
#define CONTROLLER_SETPOINTS {{ tracked | length }}
#define CONTROLLER_ACTUATORS {{ actuators }}
#define CONTROLLER_DT {{ dt }}

#define CONTROLLER_N(number) ((controller_real)(number))
#define CONTROLLER_KNOWN (CONTROLLER_STATES + CONTROLLER_SENSORS + CONTROLLER_SETPOINTS)

typedef struct {
    controller_real x[{{ states or 1 }}];
    controller_real lost[{{ states or 1 }}]; /* what rounding has left out of x */
} controller_state;

static inline void controller_reset(controller_state *state)
{
    int i;
    for (i = 0; i < {{ states or 1 }}; ++i) state->x[i] = state->lost[i] = CONTROLLER_N(0);
}

static inline void controller_step(controller_state *state, const controller_real *y,
                                   const controller_real *r, controller_real *u)
{
    /* [C, D, Dr] gives the commands from (x, y, r). */
    static const controller_real commands[CONTROLLER_ACTUATORS][CONTROLLER_KNOWN] = {
{% for row in commands %}
        {{ row }},
{% endfor %}
    };
{% if states %}
    /* [A - I, B, Br, M] gives the change in x. M acts on what the limits cut off, against wind-up. */
    static const controller_real changes[CONTROLLER_STATES][CONTROLLER_KNOWN + CONTROLLER_ACTUATORS] = {
{% for row in changes %}
        {{ row }},
{% endfor %}
    };
{% endif %}
    controller_real z[CONTROLLER_KNOWN + CONTROLLER_ACTUATORS];
    int i, j;

{% if states %}
    for (i = 0; i < CONTROLLER_STATES; ++i) z[i] = state->x[i];
{% else %}
    (void)state;
{% endif %}
    for (i = 0; i < CONTROLLER_SENSORS; ++i) z[CONTROLLER_STATES + i] = y[i];
{% if tracked %}
    for (i = 0; i < CONTROLLER_SETPOINTS; ++i) z[CONTROLLER_STATES + CONTROLLER_SENSORS + i] = r[i];
{% else %}
    (void)r;
{% endif %}
    for (i = 0; i < CONTROLLER_ACTUATORS; ++i) {
        controller_real sum = CONTROLLER_N(0);
        for (j = 0; j < CONTROLLER_KNOWN; ++j) sum += commands[i][j] * z[j];
        u[i] = z[CONTROLLER_KNOWN + i] = sum;
    }
{% for actuator, relation, limit in limits %}
    if (u[{{ actuator }}] {{ relation }} {{ limit }}) u[{{ actuator }}] = {{ limit }};
{% endfor %}
{% if states %}
    for (i = 0; i < CONTROLLER_ACTUATORS; ++i) z[CONTROLLER_KNOWN + i] = u[i] - z[CONTROLLER_KNOWN + i];

    /* Kahan's summation keeps changes that are below the last digit of x. */
    for (i = 0; i < CONTROLLER_STATES; ++i) {
        controller_real change = CONTROLLER_N(0);
        for (j = 0; j < CONTROLLER_KNOWN + CONTROLLER_ACTUATORS; ++j) change += changes[i][j] * z[j];
        change += state->lost[i];
        state->x[i] = z[i] + change;
        state->lost[i] = change - (state->x[i] - z[i]);
    }
{% endif %}
}

#endif
