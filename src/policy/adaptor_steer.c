/* A proportional-integral controller on the logarithm of each weight, since a hit ratio answers to
 * the ratio of weights and not to their difference. Errors are summed unsmoothed and in proportion
 * to traffic, so what a class misses in one interval it is paid in later ones, and its share of a
 * whole day comes out right however much single intervals scatter.
 *
 * A class that stays short at the limit of weights, while gaining no space, is *parked*: it keeps
 * a modest lead, and the other classes divide the rest among themselves. */
#include "policy/adaptor_steer.h"

#include <math.h>

/* A hit ratio grows at most in proportion to its weight, and usually with about its cube root. The
 * loop is stable over that range. */
#define INTEGRAL_GAIN 1.0
#define PROPORTIONAL_GAIN 2.0
#define ERROR_SMOOTHING 0.3
#define MAX_ERROR 2.0

/* What is usual for a class is a mean over about this many steps. */
#define USUAL_STEPS 16
#define MAX_ACTIVITY 4.0

/* A class that is due this many hits in a step is steered at half the gain: fewer are chance. */
#define TELLING_HITS 10.0

/* A verdict takes this many steps at the limit, and errors that add up to this. */
#define PATIENCE 8
#define VERDICT_ERROR 1.0

/* A parked or idle class may trade this many hits of others for one of its own. */
#define MODEST_LEAD 6.0
#define IDLE_STEPS 6

/* A share must exceed what could be had by this much to show that the traffic has changed. */
#define CHANGED_SHARE 0.02

static const struct steer_input *input_of(const struct adaptor *adaptor,
                                          const struct adaptor_class *class,
                                          const struct steer_input *input)
{
    return &input[class - adaptor->classes];
}

static bool is_steered(const struct adaptor_class *class)
{
    return class->target > 0 && class->steering.steps && !class->steering.rest &&
           class->steering.idle_steps < IDLE_STEPS;
}

/* The highest level of the steered classes other than `except`, or else `otherwise`. */
static double top_level(const struct adaptor *adaptor, const struct adaptor_class *except,
                        double otherwise)
{
    double top = -INFINITY;
    EACH_CLASS(class, adaptor)
        if (class != except && is_steered(class))
            top = fmax(top, class->steering.level);
    return isfinite(top) ? top : otherwise;
}

static void learn_usual(struct adaptor_steering *steering, const struct steer_input *input)
{
    if (input->amount <= 0) {
        steering->idle_steps += steering->idle_steps < IDLE_STEPS;
        return;
    }
    steering->idle_steps = 0;
    steering->steps += steering->steps < USUAL_STEPS;
    steering->amount += (input->amount - steering->amount) / steering->steps;
    steering->hit_amount += (input->hit_amount - steering->hit_amount) / steering->steps;
    steering->requests += (input->requests - steering->requests) / steering->steps;
}

static double usual_ratio(const struct adaptor_class *class)
{
    return class->steering.steps ? class->steering.hit_amount / class->steering.amount : 0;
}

static double usual_share(const struct adaptor *adaptor, const struct adaptor_class *class)
{
    double sum = 0;
    EACH_CLASS(other, adaptor)
        sum += usual_ratio(other);
    return sum > 0 ? usual_ratio(class) / sum : 0;
}

/* The hit ratio that the steered classes usually get for each unit of target. */
static double going_rate(const struct adaptor *adaptor)
{
    double ratios = 0, targets = 0;
    EACH_CLASS(class, adaptor)
        if (is_steered(class)) {
            ratios += usual_ratio(class);
            targets += class->target;
        }
    return targets > 0 ? ratios / targets : 0;
}

/* By what part each class fell short of its due, times how busy it was. What all have in common,
 * such as a good hour for everyone, is taken out. */
static void find_errors(const struct adaptor *adaptor, const struct steer_input *input, double rate,
                        double errors[POLICY_MAX_CLASSES])
{
    double activity[POLICY_MAX_CLASSES] = {0}, common = 0, targets = 0;
    EACH_CLASS(class, adaptor) {
        size_t i = (size_t)(class - adaptor->classes);
        if (!is_steered(class) || input[i].amount <= 0)
            continue;
        activity[i] = fmin(input[i].amount / class->steering.amount, MAX_ACTIVITY);
        errors[i] =
            activity[i] * (1 - input[i].hit_amount / input[i].amount / (class->target * rate));
        common += class->target * errors[i];
        targets += class->target;
    }
    for (size_t i = 0; i < POLICY_MAX_CLASSES; i++)
        if (activity[i] > 0)
            errors[i] = fmax(fmin(errors[i] - common / targets, MAX_ERROR), -MAX_ERROR);
}

static void park(struct adaptor_class *class, double reachable)
{
    class->steering.rest = STEER_REST;
    class->steering.trial = (struct adaptor_trial){0};
    class->steering.error = 0;
    class->reachable = reachable;
    class->out_of_reach = reachable < class->target;
}

static double held_by_others(const struct adaptor *adaptor, const struct adaptor_class *class,
                             const struct steer_input *input)
{
    double held = 0;
    EACH_CLASS(other, adaptor)
        held += other == class ? 0 : input_of(adaptor, other, input)->held;
    return held;
}

/* A large cache takes many steps to fill, and to change hands. Once it has, what the others hold
 * rises as much as it falls. */
static bool still_wins_space(const struct adaptor_trial *trial, double held)
{
    double gain = held - trial->held, others = trial->others_held;
    bool grows = gain > held / 10 || (others > held / 10 && gain > others / 100);
    return grows || trial->fallen > 3 * trial->risen;
}

static double share_of_step(const struct adaptor *adaptor, const struct adaptor_class *class,
                            const struct steer_input *input)
{
    double sum = 0, own = 0;
    EACH_CLASS(other, adaptor) {
        const struct steer_input *step = input_of(adaptor, other, input);
        double ratio = step->amount > 0 ? step->hit_amount / step->amount : other->hit_ratio;
        sum += ratio;
        own = other == class ? ratio : own;
    }
    return sum > 0 ? own / sum : 0;
}

/* Gathers evidence from the time that the class has all the weight that it can get. */
static void judge(const struct adaptor *adaptor, struct adaptor_class *class,
                  const struct steer_input *input, double error)
{
    const struct steer_input *own = input_of(adaptor, class, input);
    struct adaptor_trial *trial = &class->steering.trial;
    if (!trial->steps)
        trial->held = own->held;
    double others_held = held_by_others(adaptor, class, input);
    double change = trial->steps ? others_held - trial->others_held : 0;
    *(change < 0 ? &trial->fallen : &trial->risen) += fabs(change);
    trial->others_held = others_held;
    trial->steps++;
    trial->error += error;
    trial->requests += own->requests;
    trial->share += own->requests * share_of_step(adaptor, class, input);
    if (trial->error <= 0) {
        *trial = (struct adaptor_trial){0};
    } else if (trial->steps >= PATIENCE && trial->error >= VERDICT_ERROR) {
        double best = fmax(trial->best_share, trial->share / fmax(trial->requests, 1));
        /* Hits lag behind space. */
        bool still_rises = trial->best_share > 0 && best > trial->best_share + CHANGED_SHARE;
        if (still_rises || still_wins_space(trial, own->held))
            *trial = (struct adaptor_trial){.best_share = best};
        else
            park(class, best);
    }
}

static void judge_leader(struct adaptor *adaptor, const struct steer_input *input,
                         const double *errors, bool at_limit)
{
    double top = top_level(adaptor, NULL, 0);
    EACH_CLASS(class, adaptor) {
        const struct adaptor_steering *steering = &class->steering;
        if (is_steered(class) && !steering->idle_steps &&
            (steering->trial.steps || (at_limit && steering->level >= top)))
            judge(adaptor, class, input, errors[class - adaptor->classes]);
    }
}

/* Nothing of it is stored although no class outweighs it, so no weight can help. */
static bool is_uncacheable(const struct adaptor *adaptor, const struct adaptor_class *class,
                           const struct steer_input *input)
{
    return class->steering.requests * class->steering.steps >= TELLING_HITS && input->held <= 0 &&
           class->hit_ratio < 0.001 && class->steering.level >= top_level(adaptor, class, INFINITY);
}

/* A parked class is tried again when its traffic has changed for the better, and now and then in
 * any case. It counts as out of reach until it has met its target. */
static void review(struct adaptor *adaptor, struct adaptor_class *class,
                   const struct steer_input *input)
{
    struct adaptor_steering *steering = &class->steering;
    if (steering->rest) {
        bool has_settled = STEER_REST - steering->rest >= 2 * USUAL_STEPS || class->reachable <= 0;
        bool is_better = usual_share(adaptor, class) > class->reachable + CHANGED_SHARE ||
                         usual_ratio(class) > class->target * going_rate(adaptor);
        steering->rest = has_settled && is_better ? 0 : steering->rest - 1;
        if (!steering->rest)
            steering->level = top_level(adaptor, class, 0) + log(MODEST_LEAD);
    }
    if (is_steered(class) && is_uncacheable(adaptor, class, input))
        park(class, 0);
    else if (!steering->rest && class->share >= 0.99 * class->target)
        class->out_of_reach = false;
}

/* Keeps the top level at 0 and the others within the limit, so that none winds up. Returns whether
 * the limit held one back. */
static bool bound_levels(struct adaptor *adaptor)
{
    double top = top_level(adaptor, NULL, 0), span = log(adaptor_max_ratio(adaptor));
    bool at_limit = false;
    EACH_CLASS(class, adaptor) {
        double level = class->steering.level - top;
        at_limit |= is_steered(class) && level <= -span;
        class->steering.level = fmin(fmax(level, -span), span);
    }
    return at_limit;
}

void steer_step(struct adaptor *adaptor, const struct steer_input input[POLICY_MAX_CLASSES])
{
    EACH_CLASS(class, adaptor)
        learn_usual(&class->steering, input_of(adaptor, class, input));
    if (going_rate(adaptor) > 0)
        EACH_CLASS(class, adaptor)
            review(adaptor, class, input_of(adaptor, class, input));
    double rate = going_rate(adaptor), errors[POLICY_MAX_CLASSES] = {0};
    if (rate <= 0 || adaptor_deviation(adaptor) <= adaptor->options.tolerance)
        return;
    find_errors(adaptor, input, rate, errors);
    EACH_CLASS(class, adaptor) {
        struct adaptor_steering *steering = &class->steering;
        if (!is_steered(class) || steering->idle_steps)
            continue;
        double due = steering->requests * class->target * rate;
        double error = errors[class - adaptor->classes] * due / (due + TELLING_HITS);
        steering->level += INTEGRAL_GAIN * error;
        steering->error += ERROR_SMOOTHING * (error - steering->error);
    }
    judge_leader(adaptor, input, errors, bound_levels(adaptor));
    bound_levels(adaptor);
}

static double log_weight(const struct adaptor_class *class)
{
    return class->steering.level + PROPORTIONAL_GAIN * class->steering.error;
}

void steer_weigh(struct adaptor *adaptor)
{
    double top = -INFINITY;
    EACH_CLASS(class, adaptor)
        top = is_steered(class) ? fmax(top, log_weight(class)) : top;
    EACH_CLASS(class, adaptor) {
        double weight = exp(log_weight(class) - (isfinite(top) ? top : 0));
        if (class->target <= 0)
            weight = 0;
        else if (class->steering.rest)
            weight = class->reachable > 0 ? MODEST_LEAD : 1;
        else if (class->steering.idle_steps >= IDLE_STEPS)
            weight = fmin(weight, MODEST_LEAD);
        adaptor->weights[class - adaptor->classes] = weight;
    }
}

void steer_forget_reach(struct adaptor_class *class)
{
    if (class->steering.rest)
        class->steering.level = 0;
    class->steering.rest = 0;
    class->steering.trial = (struct adaptor_trial){0};
    class->out_of_reach = false;
}
