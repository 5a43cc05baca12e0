method: choice(auto, simplex, ipm, piqp)
