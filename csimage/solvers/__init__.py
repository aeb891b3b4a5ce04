from csimage.solvers.bp import bp
from csimage.solvers.cosamp import cosamp
from csimage.solvers.fbp import fbp
from csimage.solvers.iht import iht
from csimage.solvers.omp import omp
from csimage.solvers.sp import sp
from csimage.solvers.adaptive import fbp_adaptive
