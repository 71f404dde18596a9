% A variable choice that the standard library lacks. Declared for every model, it would clash with
% those that declare the name themselves.
annotation random_order;
